import type { Description } from '../../proto/generated/ramet/v1/paxos.js';
import type { Report, ScanReply } from '../../proto/generated/ramet/v1/peer.js';
import type { Member } from '../membership/member.js';
import { QuorumQuery } from '../membership/quorum-query.js';
import { unavailable } from '../membership/store-errors.js';
import { fromDiskKey, toDiskKey } from '../storage/disk-keys.js';
import { groupOf, keyAfter } from '../store/key-order.js';
import type { ListPage, ListRequest } from '../store/key-value-store.js';
import type { Reader } from './reader.js';
import { findSettled } from './reports.js';

/** A page ends early rather than wait for more single reads than this. */
const UNSETTLED_KEYS_MAX: number = 64;

type Scans = ReadonlyMap<number, ScanReply>;

/** Lists by scanning a Phase 1a quorum, and judging each key as a read would. */
export class Lister {
  readonly #member: Member;
  readonly #reader: Reader;
  readonly #query: QuorumQuery;

  constructor(member: Member, reader: Reader) {
    this.#member = member;
    this.#reader = reader;
    this.#query = new QuorumQuery(member);
  }

  async list(request: ListRequest, deadlineMs: number): Promise<ListPage> {
    const { reportsByKey, groupEnds, next: scannedUpTo } = mergeScans(await this.#scan(request, deadlineMs));
    const found: { readonly key: Uint8Array; readonly description: Promise<Description | undefined> }[] = [];
    let next = scannedUpTo;
    let unsettledCount = 0;
    let shownGroup: string | undefined;
    for (const [name, reports] of reportsByKey) {
      if (shownGroup !== undefined && name.startsWith(shownGroup)) continue;
      const last = found.at(-1);
      if (last && (found.length >= request.limit || unsettledCount >= UNSETTLED_KEYS_MAX)) {
        next = keyAfter(last.key);
        break;
      }
      const key = fromDiskKey(name);
      const settled = findSettled(reports, this.#member.topology.quorums);
      if (!settled) {
        unsettledCount++;
        found.push({ key, description: this.#reader.read(key, false, deadlineMs).then((read) => read.description) });
      } else if (settled.entry?.value?.description) {
        found.push({ key, description: Promise.resolve(settled.entry.value.description) });
        const group = groupOf(key, request.prefix, request.delimiter);
        shownGroup = group && toDiskKey(group);
        continue;
      }
      // A site that took this key for live has skipped the rest of its group, which may still hold one that is.
      if (groupEnds.has(name)) {
        next = keyAfter(key);
        break;
      }
    }
    const descriptions = await Promise.all(found.map(({ description }) => description));
    const entries = found.flatMap(({ key }, index) => {
      const description = descriptions[index];
      return description ? [{ key, description }] : [];
    });
    return { entries, next };
  }

  async #scan(request: ListRequest, deadlineMs: number): Promise<Scans> {
    const member = this.#member;
    while (member.clock.nowMs() < deadlineMs && !member.isStopped) {
      const scans = new Map<number, ScanReply>();
      const result = await this.#query.run({ $case: 'scan', value: request }, deadlineMs, (index, reply) => {
        if (reply.$case === 'scanReply') scans.set(index, reply.value);
        return scans.size >= member.topology.quorums.phase1a ? scans : undefined;
      });
      if (result) return result;
    }
    throw unavailable(member);
  }
}

/** Every site's report on each key, in key order, as far as all the scans reach. */
function mergeScans(scans: Scans): {
  readonly reportsByKey: readonly (readonly [string, ReadonlyMap<number, Report>])[];
  readonly groupEnds: ReadonlySet<string>;
  readonly next: Uint8Array | undefined;
} {
  const [next] = [...scans.values()].flatMap((scan) => (scan.next ? [scan.next] : [])).sort(Buffer.compare);
  const blanks = [...scans].map(([index, { horizon }]) => [index, { record: undefined, horizon, splits: [] }] as const);
  const reportsByKey = new Map<string, Map<number, Report>>();
  const groupEnds = new Set<string>();
  for (const [index, { rows, horizon }] of scans) {
    for (const { key, record, endsGroup } of rows) {
      if (next && Buffer.compare(key, next) >= 0) break;
      const name = toDiskKey(key);
      if (endsGroup) groupEnds.add(name);
      const reports = reportsByKey.get(name) ?? new Map<number, Report>(blanks);
      reportsByKey.set(name, reports.set(index, { record, horizon, splits: [] }));
    }
  }
  return { reportsByKey: [...reportsByKey].sort(([left], [right]) => (left < right ? -1 : 1)), groupEnds, next };
}
