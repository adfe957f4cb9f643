import type { RecallReply_Row, Rejoin, RejoinReply } from '../../proto/generated/ramet/v1/peer.js';
import type { NodeId } from '../ports/ports.js';
import { PARTITIONS, partitionOf, partitionSet } from '../ring/partitions.js';
import { UNCOMPARED } from '../storage/lag-index.js';
import { keyAfter } from '../store/key-order.js';
import { mergeScans } from '../store/merge-scans.js';
import { type AcceptorParts, horizonOf } from './acceptor.js';
import { withGeneration } from './rejoin.js';

/** Large, since the asker does not vote until it has had them all, and each page costs a round trip. */
const PAGE_KEYS: number = 2048;
const PAGE_MAX_BYTES: number = 1024 * 1024;

/** Answers an acceptor that has started: records its generation, and lists the keys that it is not known to hold. */
export async function answerRejoin(
  parts: AcceptorParts,
  { generations, from }: Rejoin,
  asker: NodeId,
): Promise<RejoinReply> {
  const { member, journal, shares, records } = parts;
  const site = member.topology.siteIndex(asker);
  const known = (partition: number): number => horizonOf(shares, partition).generations[site] ?? 0;
  const asked = (partition: number): number => generations[partition] ?? 0;
  const shared = shares.held.filter((partition) => asked(partition) > 0);
  const superseded = shared.filter((partition) => known(partition) > asked(partition));
  // In this pod's own site the generation is its own. With that of a mate, an outdated copy would pass for current.
  const isMate = site === member.topology.siteIndex(member.messenger.self);
  for (const partition of shared.filter((each) => !isMate && known(each) < asked(each)))
    shares.update(partition, { horizon: withGeneration(member, horizonOf(shares, partition), site, asked(partition)) });
  const versions = PARTITIONS.map((partition) => shares.stateOf(partition).version);
  await journal.synced();

  // A comparison moves a key from the first queue to the second, so this order misses none.
  const queues = [await queuePage(parts, UNCOMPARED, from), await queuePage(parts, site, from)];
  const stayed = shared.filter((each) => shares.holds(each) && shares.stateOf(each).version === versions[each]);
  const isWanted = new Set(stayed);
  const merged = mergeScans(queues);
  const rows: RecallReply_Row[] = [];
  let { next } = merged;
  let sizeBytes = 0;
  for (const { key } of merged.keys) {
    if (sizeBytes > PAGE_MAX_BYTES) {
      next = key;
      break;
    }
    const record = isWanted.has(partitionOf(key)) ? records.get(key) : undefined;
    if (!record) continue;
    // A chosen value is safe once its commit is known, and repair brings its split later.
    const splits = record.pending ? records.splits(key, record) : [];
    rows.push({ key, report: { record, horizon: undefined, splits } });
    const attributes = record.committed?.value?.description?.attributes.length ?? 0;
    sizeBytes += splits.reduce((sum, split) => sum + split.length, key.length + attributes);
  }
  const { promisedVersion } = records;
  return { rows, next, partitions: partitionSet(stayed), superseded: partitionSet(superseded), promisedVersion };
}

async function queuePage(
  { records }: AcceptorParts,
  queue: number,
  from: Uint8Array,
): Promise<{ readonly rows: { readonly key: Uint8Array }[]; readonly next: Uint8Array | undefined }> {
  const keys = await records.lag.keys(queue, from, PAGE_KEYS);
  const last = keys[PAGE_KEYS - 1];
  return { rows: keys.map((key) => ({ key })), next: last && keyAfter(last) };
}
