import type { Value } from '../../proto/generated/ramet/v1/paxos.js';
import type { Report } from '../../proto/generated/ramet/v1/peer.js';
import { broadcastEarly } from '../membership/broadcast.js';
import type { Crew } from '../membership/crew.js';
import { coherent, collectSplits, recover } from './reports.js';
import { bodySizeBytes, NO_BODY } from './successor.js';

/** What a key was when its epoch ended. */
export interface Inheritance {
  readonly value: Value | undefined;
  readonly body: Uint8Array;
  readonly forgottenUpTo: number;
}

/**
 * Seals an epoch at enough sites to stop both its reads and its writes, and recovers a key from them as a leader would.
 * Two callers may differ on a value that was never chosen. Either is right, and the next epoch chooses between them.
 */
export async function readSealed(crew: Crew, key: Uint8Array): Promise<Inheritance | undefined> {
  const { topology, codec } = crew;
  let found: Inheritance | undefined;
  const conclude = (replies: ReadonlyMap<string, Report>): Inheritance | undefined => {
    const reports = new Map([...replies].map(([site, report]) => [topology.siteIndex(site), report]));
    const recovery = coherent(reports).length >= topology.sitesToWrite ? recover(reports, topology.quorums) : undefined;
    if (!recovery) return undefined;
    const value = recovery.unfinished ?? recovery.settled.entry?.value;
    const forgottenUpTo = Math.max(recovery.settled.forgottenUpTo, value?.forgottenUpTo ?? 0, topology.forgottenUpTo);
    if (!value?.description) return { value, body: NO_BODY, forgottenUpTo };
    const splits = collectSplits(reports, value, topology.quorums);
    return splits && { value, body: codec.decode(splits, bodySizeBytes(value.description)), forgottenUpTo };
  };
  await broadcastEarly(crew, {
    servers: topology.sites,
    replyKind: 'readReply',
    request: () => ({ $case: 'sealedRead', value: { key, withSplits: true } }),
    isEnough: (replies) => {
      found = conclude(replies);
      return found !== undefined;
    },
    deadlineMs: crew.deadlineMs(),
  }).enough;
  return found;
}
