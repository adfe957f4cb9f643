export const RIVAL_NAMES = ['EPaxos', 'Multi-Paxos', 'Fast Paxos', 'Mencius', 'RS-Paxos'] as const;

export type RivalName = (typeof RIVAL_NAMES)[number];

/** All of another protocol's plan but its sites. */
export interface RivalShape {
  readonly dataSplits: number;
  readonly siteCount: number;
  readonly readQuorum: number;
  readonly writeQuorum: number;
  readonly writeRounds: 1 | 2;
  /** Whether all front ends must write through the same delegate. */
  readonly hasLeader: boolean;
}

interface Rules extends Pick<RivalShape, 'writeRounds' | 'hasLeader'> {
  readonly isCoded: boolean;
  /** What writes need among themselves, however large the read quorum is. */
  readonly leastWriteQuorum: (siteCount: number, dataSplits: number) => number;
}

/** Any two such quorums share `dataSplits` sites. For replicas it is a majority. */
function overlappingQuorum(siteCount: number, dataSplits: number): number {
  return Math.ceil((siteCount + dataSplits) / 2);
}

/** F + ⌊(F + 1) / 2⌋ of 2F + 1 replicas. For an even count, F is rounded up as the authors of Pando do. */
function epaxosFastQuorum(siteCount: number): number {
  const minority = Math.floor(siteCount / 2);
  return Math.max(minority + Math.floor((minority + 1) / 2), overlappingQuorum(siteCount, 1));
}

const REPLICATED: Omit<Rules, 'leastWriteQuorum'> = { isCoded: false, writeRounds: 1, hasLeader: false };

const RULES: Readonly<Record<RivalName, Rules>> = {
  EPaxos: { ...REPLICATED, leastWriteQuorum: epaxosFastQuorum },
  'Multi-Paxos': { ...REPLICATED, hasLeader: true, leastWriteQuorum: overlappingQuorum },
  'Fast Paxos': { ...REPLICATED, leastWriteQuorum: (siteCount: number): number => Math.ceil((3 * siteCount) / 4) },
  Mencius: { ...REPLICATED, leastWriteQuorum: (siteCount: number): number => siteCount },
  'RS-Paxos': { isCoded: true, writeRounds: 2, hasLeader: false, leastWriteQuorum: overlappingQuorum },
};

/** Every code and pair of quorums that can be the protocol's best. */
export function listRivalShapes(name: RivalName, faultTolerance: number, siteCountMax: number): RivalShape[] {
  const { isCoded, leastWriteQuorum, writeRounds, hasLeader } = RULES[name];
  const shapes: RivalShape[] = [];
  for (let siteCount = 2 * faultTolerance + 1; siteCount <= siteCountMax; siteCount++) {
    for (let dataSplits = isCoded ? siteCount - 2 * faultTolerance : 1; dataSplits >= 1; dataSplits--) {
      const least = leastWriteQuorum(siteCount, dataSplits);
      for (let readQuorum = dataSplits + faultTolerance; ; readQuorum++) {
        const writeQuorum = Math.max(siteCount + dataSplits - readQuorum, least);
        shapes.push({ dataSplits, siteCount, readQuorum, writeQuorum, writeRounds, hasLeader });
        if (writeQuorum === least) break;
      }
    }
  }
  return shapes;
}
