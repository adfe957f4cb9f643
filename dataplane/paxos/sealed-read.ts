import type { Value } from '../../proto/generated/ramet/v1/paxos.js';
import { copyBlob } from '../fragments/copy-blob.js';
import { broadcastEarly } from '../membership/broadcast.js';
import type { Crew } from '../membership/crew.js';
import type { Member } from '../membership/member.js';
import { StoreError } from '../store/key-value-store.js';
import { withMissingBlob } from './lost-body.js';
import { coherent, collectSplits, type Reports, recover } from './reports.js';
import { bodySizeBytes, NO_BODY } from './successor.js';

/** What a key was when its epoch ended. */
export interface Inheritance {
  readonly value: Value | undefined;
  readonly body: Uint8Array;
  readonly forgottenUpTo: number;
  /** Those that the value ends, where no site may have learned that it was chosen. */
  readonly endedClaims: readonly Uint8Array[];
}

interface Found extends Inheritance {
  /** The value names a blob, and some Phase 1a quorum may show no trace of the key. */
  readonly mayBeMissed: boolean;
}

/**
 * What `to` takes over of a key from the epoch before. The migration recodes only the blobs of keys that its scan
 * shows, so the blob of any other is recoded here, before a value names it.
 */
export async function inherit(from: Member, to: Member, key: Uint8Array): Promise<Inheritance | undefined> {
  const found = await readSealed(from.crewOfKey(key), key);
  if (!found?.mayBeMissed || !found.value) return found;
  try {
    const copy = await copyBlob({ from, to, source: { key, description: found.value.description } });
    return copy && { ...found, value: { ...found.value, description: copy.seal.description } };
  } catch (error) {
    if (error instanceof StoreError) return undefined;
    throw error;
  }
}

/**
 * Seals an epoch at enough sites to stop both its reads and its writes, and recovers a key from them as a leader would.
 * Two callers may differ on a value that was never chosen. Either is right, and the next epoch chooses between them.
 */
async function readSealed(crew: Crew, key: Uint8Array): Promise<Found | undefined> {
  let found: Found | undefined;
  await broadcastEarly(crew, {
    servers: crew.topology.sites,
    replyKind: 'readReply',
    request: () => ({ $case: 'sealedRead', value: { key, withSplits: true } }),
    isEnough: (replies) => {
      found = conclude(crew, new Map([...replies].map(([site, report]) => [crew.topology.siteIndex(site), report])));
      // The other sites mostly show that it was chosen, or that it was not, which spares the copy.
      return found !== undefined && (!found.mayBeMissed || crew.liveSites().every((site) => replies.has(site)));
    },
    deadlineMs: crew.deadlineMs(),
  }).enough;
  return found;
}

function conclude(crew: Crew, reports: Reports): Found | undefined {
  const { topology, codec } = crew;
  const { quorums } = topology;
  const usable = coherent(reports);
  const recovery = usable.length >= topology.sitesToWrite ? recover(reports, quorums) : undefined;
  if (!recovery) return undefined;
  const { settled, unfinished } = recovery;
  const value = unfinished ?? settled.entry?.value;
  const isInEveryQuorum =
    settled.entry?.value?.description !== undefined ||
    usable.filter(({ record }) => record?.pending).length >= quorums.phase2;
  const found = {
    value,
    body: NO_BODY,
    forgottenUpTo: Math.max(settled.forgottenUpTo, value?.forgottenUpTo ?? 0, topology.forgottenUpTo),
    endedClaims: unfinished?.endedClaims ?? [],
    mayBeMissed: value?.description?.manifest !== undefined && !isInEveryQuorum,
  };
  if (!value?.description || bodySizeBytes(value.description) === 0) return found;
  const splits = collectSplits(reports, value, quorums);
  if (splits) return { ...found, body: codec.decode(splits, bodySizeBytes(value.description)) };
  // No leader works in a sealed epoch, so a body that a salvage could not decode is found lost here.
  return usable.length === topology.sites.length ? { ...found, value: withMissingBlob(crew, value) } : undefined;
}
