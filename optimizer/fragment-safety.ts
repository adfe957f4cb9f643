import type { Layout } from './layout.js';

/** What holds with the worst choice of lost regions. */
export interface Survival {
  readonly fragmentsLeft: number;
  /** An object at full redundancy can be read. */
  readonly keepsData: boolean;
  /** So can one that has only just been acknowledged. */
  readonly keepsNewWrites: boolean;
  readonly takesWrites: boolean;
}

// Like the check of quorums, this file shares no code with what makes layouts.

export function judgeSurvival(layout: Layout, faultTolerance: number): Survival {
  const { sites, fragmentServers, dataSplits, paritySplits, fragmentsToAcknowledge } = layout;
  const held = sites.map(
    (site) => fragmentServers.flatMap(({ region, fragments }) => (region === site ? fragments : [])).length,
  );
  const worst = held.sort((a, b) => b - a).slice(0, faultTolerance);
  const lost = worst.reduce((sum, count) => sum + count, 0);
  const fragmentsLeft = dataSplits + paritySplits - lost;
  return {
    fragmentsLeft,
    keepsData: fragmentsLeft >= dataSplits,
    keepsNewWrites: fragmentsToAcknowledge - lost >= dataSplits,
    takesWrites: fragmentsLeft >= fragmentsToAcknowledge,
  };
}

/** What a pinned code may give up: see `describeTradeOffs`. A plan from the search gives up nothing. */
export interface Waivers {
  readonly newWrites?: boolean;
  readonly writing?: boolean;
}

/** Why the fragments of `layout` are not safe with `faultTolerance` regions lost; empty where they are. */
export function findFragmentFaults(layout: Layout, faultTolerance: number, waivers: Waivers = {}): string[] {
  const { sites, fragmentServers, dataSplits, paritySplits, fragmentsToAcknowledge: acknowledged } = layout;
  const indexes = fragmentServers.flatMap(({ fragments }) => fragments).sort((a, b) => a - b);
  const regions = new Set(fragmentServers.map(({ region }) => region));
  const { fragmentsLeft, keepsData, keepsNewWrites, takesWrites } = judgeSurvival(layout, faultTolerance);
  const loss = `the loss of ${faultTolerance} ${faultTolerance === 1 ? 'region' : 'regions'}`;
  const rules: readonly (readonly [boolean, string])[] = [
    [
      indexes.length === dataSplits + paritySplits && indexes.every((index, place) => index === place),
      'the servers do not hold each fragment once',
    ],
    [
      regions.size === sites.length && [...regions].every((region) => sites.includes(region)),
      'the sites are not the regions of the fragment servers',
    ],
    [dataSplits >= 1 && acknowledged >= dataSplits, 'a write is acknowledged with too few fragments to decode'],
    [acknowledged <= indexes.length, 'a write waits for more fragments than there are'],
    [keepsData, `${loss} can leave ${fragmentsLeft} fragments, and ${dataSplits} are needed to read`],
    [keepsNewWrites || waivers.newWrites === true, `${loss} can destroy a write that was just acknowledged`],
    [takesWrites || waivers.writing === true, `${loss} can stop writes`],
  ];
  return rules.filter(([holds]) => !holds).map(([, fault]) => fault);
}

/** A sentence for each part of its fault tolerance that a pinned code gives up. */
export function describeTradeOffs(layout: Layout, faultTolerance: number): string[] {
  const { fragmentsLeft, keepsNewWrites, takesWrites } = judgeSurvival(layout, faultTolerance);
  const regions = faultTolerance === 1 ? 'a region' : `${faultTolerance} regions`;
  const count = layout.fragmentsToAcknowledge;
  const risk = `A write is acknowledged at ${count} fragments, so until it has spread it can be lost with ${regions}.`;
  const stop = `A write needs ${count} fragments and may find ${fragmentsLeft}, so writes can stop with ${regions} down.`;
  return [...(keepsNewWrites ? [] : [risk]), ...(takesWrites ? [] : [stop])];
}
