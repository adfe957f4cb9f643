import type { Ballot, Entry, Horizon, KeyRecord } from '../../proto/generated/ramet/v1/paxos.js';
import type { Recall, RecallReply } from '../../proto/generated/ramet/v1/peer.js';
import { forEachConcurrently } from '../concurrency/for-each.js';
import type { Pacer } from '../concurrency/pacer.js';
import { broadcast } from '../membership/broadcast.js';
import type { Crew } from '../membership/crew.js';
import type { Member } from '../membership/member.js';
import { peersOf } from '../membership/roll-call.js';
import { STAMPS_PER_MS } from '../membership/shared-clock.js';
import { restWhileFull } from '../membership/space.js';
import type { Shares } from '../ring/shares.js';
import { toDiskKey } from '../storage/disk-keys.js';
import type { Journal } from '../storage/journal.js';
import type { RecordStore } from '../storage/record-store.js';
import { keyAfter } from '../store/key-order.js';
import { type MergedScans, mergeScans } from '../store/merge-scans.js';
import { absorb, type SiteReport } from './absorb.js';
import { BLANK_HORIZON, horizonOf } from './acceptor.js';
import { askLeader } from './ask-leader.js';
import { compareBallots } from './ballot.js';
import { coherent, collectSplits, findSettled, latestGenerations, type Reports, recover } from './reports.js';
import { bodySizeBytes, NO_BODY } from './successor.js';

const SETTLES_AT_ONCE: number = 8;
const TRIES_MAX: number = 8;
const LOCAL_PAGE_KEYS: number = 128;
const RECORD_BYTES: number = 256;

export interface RebuildParts {
  readonly member: Member;
  readonly journal: Journal;
  readonly shares: Shares;
  readonly records: RecordStore;
}

interface Chosen {
  readonly entry: Entry | undefined;
  /** Absent where too few splits are left to decode it. */
  readonly body: Uint8Array | undefined;
}

/** With the index of the site that it is from. */
type Page = RecallReply & { readonly site: number };
type PageKeys = MergedScans<Page>['keys'];

/**
 * Makes a new voter for a partition whose last one has lost its disk or gone back in time, and so its promises.
 *
 * The new voter has a new generation, which it records at enough other sites to meet every quorum. Each of them says
 * so in all its later replies, and a proposer that sees it discounts the old voter's. So an old vote counts only in a
 * quorum with a site that replied before it recorded the generation, and what that site promised and accepted is in
 * what it sends here. The new voter promises the highest of those ballots, and holds a value at least as new as any
 * that was chosen.
 */
export class AcceptorRebuild {
  readonly #parts: RebuildParts;
  readonly #pacer: Pacer;
  /** Of the partitions that it has begun. */
  readonly #seen = { partitions: 0, objects: 0, bytes: 0 };

  constructor(parts: RebuildParts, pacer: Pacer) {
    this.#parts = parts;
    this.#pacer = pacer;
  }

  /** Roughly what so many partitions hold. */
  estimate(partitionCount: number): { readonly objects: number; readonly bytes: number } {
    const share = partitionCount / Math.max(1, this.#seen.partitions);
    return { objects: Math.ceil(this.#seen.objects * share), bytes: Math.ceil(this.#seen.bytes * share) };
  }

  /**
   * What the volume still has of the partition is replaced page by page, and so stays until there is something better.
   * With `maySalvage`, and too few voters for a rebuild, it makes do with what every pod has left.
   */
  async rebuild(partition: number, maySalvage: boolean): Promise<void> {
    const { member, journal, shares, records } = this.#parts;
    const crew = member.crew(partition);
    const own = member.topology.siteIndex(member.messenger.self);
    const isSalvage = maySalvage && (!crew.canWrite() || member.isSuperseded);
    const isPossible = (): boolean =>
      isSalvage ? peersOf(member).every((pod) => member.statusOf(pod)) : crew.canWrite() && !member.isSuperseded;
    const generation = Math.max(member.sharedClock.stamp(), shares.stateOf(partition).version + 1);
    let horizon = BLANK_HORIZON;
    let hasLeftOut = false;
    for (let from: Uint8Array | undefined = new Uint8Array(0), tries = 0; from; ) {
      if (tries++ >= TRIES_MAX || !isPossible() || member.isStopped) return;
      // On a full volume it goes on only to bring what is there up to date, which frees the room of deleted objects.
      const isFull = isSalvage ? journal.isCriticallyFull : journal.isNearlyFull;
      if (isFull && (await records.keysOfPartition(partition, from, 1)).length === 0) return restWhileFull(member);
      const pages = await this.#recall(crew, { partition, generation, from, isSalvage: isSalvage || undefined });
      horizon = highestHorizon([horizon, ...pages.flatMap((page) => page.horizon ?? [])]);
      member.sharedClock.observe(horizon.generations[own] ?? 0);
      if ((horizon.generations[own] ?? 0) > generation) return;
      if (from.length === 0 && tries === 1) this.#noteSize(pages);
      const { keys, next } = mergeScans(pages);
      const taken = isFull ? keys.filter((each) => records.get(each.key) || !holdsObject(each)) : keys;
      hasLeftOut ||= taken.length < keys.length;
      const isStored = isSalvage ? this.#salvagePage(pages, taken) : await this.#storePage(crew, pages, taken);
      if (!isStored) continue;
      await this.#removeOthers(partition, from, next, keys);
      await journal.synced();
      [from, tries] = [next, 0];
    }
    if (hasLeftOut) return restWhileFull(member);
    // Other sites that salvage at the same time have recorded their generations here meanwhile.
    if (isSalvage) horizon = highestHorizon([horizon, horizonOf(shares, partition)]);
    shares.update(partition, { version: generation, horizon });
    shares.setRole([partition], 'serving');
  }

  #noteSize(pages: readonly RecallReply[]): void {
    this.#seen.partitions++;
    this.#seen.objects += Math.max(0, ...pages.map(({ objects }) => objects));
    this.#seen.bytes += Math.max(0, ...pages.map(({ bytes }) => bytes));
  }

  /** A rebuild asks the other sites' voters. A salvage asks every pod, this one too. */
  async #recall(crew: Crew, request: Recall): Promise<Page[]> {
    const { topology, member } = crew;
    const replies = await broadcast(request.isSalvage ? member : crew, {
      servers: request.isSalvage
        ? [member.messenger.self, ...peersOf(member)]
        : topology.sites.filter((site) => site !== topology.region),
      replyKind: 'recallReply',
      request: () => ({ $case: 'recall', value: request }),
      deadlineMs: crew.deadlineMs(),
    });
    const rows = [...replies.values()].flatMap((page) => page.rows);
    await this.#pacer.take(rows.reduce((sum, { report }) => sum + RECORD_BYTES + (report?.splits[0]?.length ?? 0), 0));
    return [...replies].map(([server, page]) => ({ ...page, site: topology.siteIndex(server) }));
  }

  #salvagePage(pages: readonly Page[], keys: PageKeys): boolean {
    const { member, records } = this.#parts;
    if (pages.length <= peersOf(member).length) return false;
    const voters = pages.filter(({ isStale }) => !isStale);
    for (const { key, rows } of keys) {
      const all = [...rows].flatMap(([{ site }, { report }]): SiteReport[] => (report ? [[site, report]] : []));
      // Where the voters that are left can answer for the key, they may have done, and an old volume must not gainsay them.
      const settled = findSettled(reportsOf(voters, rows), member.topology.quorums);
      const known = settled
        ? [{ promised: undefined, committed: settled.entry, pending: undefined, heldSplits: [] }]
        : all.flatMap(([, { record }]) => record ?? []);
      const { record, splits } = absorb(member, { record: undefined, horizon: BLANK_HORIZON }, known, all);
      const promised = highestBallot(all.map(([, report]) => report.record?.promised));
      records.restore(key, { committed: undefined, pending: undefined, heldSplits: [], ...record, promised }, splits);
    }
    return true;
  }

  async #storePage(crew: Crew, pages: readonly Page[], keys: PageKeys): Promise<boolean> {
    if (coherent(reportsOf(pages, new Map())).length < crew.topology.sitesToWrite) return false;
    let isWhole = true;
    await forEachConcurrently(keys, SETTLES_AT_ONCE, async ({ key, rows }) => {
      const reports = reportsOf(pages, rows);
      const promised = highestBallot([...reports.values()].map(({ record }) => record?.promised));
      const decoded = decode(crew, reports) ?? withoutBody(crew, reports);
      const chosen = decoded ?? (isWhole ? await settle(crew, key, promised) : undefined);
      if (chosen) this.#store(crew, key, promised, chosen);
      else isWhole = false;
      if (decoded && [...reports.values()].every(({ record, isPublished }) => isPublished || !record))
        this.#parts.records.changes.clear(key);
    });
    return isWhole;
  }

  /** Removes the records in a page's range that no other site has, such as those of keys deleted since a snapshot. */
  async #removeOthers(
    partition: number,
    start: Uint8Array,
    end: Uint8Array | undefined,
    kept: PageKeys,
  ): Promise<void> {
    const { journal, records } = this.#parts;
    const names = new Set(kept.map(({ key }) => toDiskKey(key)));
    await journal.synced();
    for (let from: Uint8Array | undefined = start; from; ) {
      const keys: Uint8Array[] = await records.keysOfPartition(partition, from, LOCAL_PAGE_KEYS);
      const inRange = keys.filter((key) => !end || Buffer.compare(key, end) < 0);
      for (const key of inRange) if (!names.has(toDiskKey(key))) records.restore(key, undefined, []);
      const last: Uint8Array | undefined = inRange[LOCAL_PAGE_KEYS - 1];
      from = last && keyAfter(last);
    }
  }

  #store(
    { codec, topology, messenger }: Crew,
    key: Uint8Array,
    promised: Ballot | undefined,
    { entry, body }: Chosen,
  ): void {
    const { records } = this.#parts;
    const id = body && entry?.value?.description && entry.value.id;
    const record: KeyRecord = {
      promised: highestBallot([promised, entry?.ballot]),
      committed: entry,
      pending: undefined,
      heldSplits: id ? [id] : [],
    };
    records.restore(key, record, id ? codec.encode(body).slice(topology.siteIndex(messenger.self)) : []);
  }
}

function holdsObject({ rows }: PageKeys[number]): boolean {
  return [...rows.values()].some(({ report }) => report?.record?.heldSplits.length);
}

function reportsOf(pages: readonly Page[], rows: PageKeys[number]['rows']): Reports {
  return new Map(
    pages.map((page) => [
      page.site,
      { record: undefined, splits: [], ...rows.get(page)?.report, horizon: page.horizon },
    ]),
  );
}

function highestHorizon(horizons: readonly Horizon[]): Horizon {
  const highest = (field: 'fenced' | 'dropped'): number => Math.max(...horizons.map((each) => each[field]));
  return { fenced: highest('fenced'), dropped: highest('dropped'), generations: latestGenerations(horizons) };
}

function highestBallot(ballots: readonly (Ballot | undefined)[]): Ballot | undefined {
  return ballots.reduce((best, ballot) => (compareBallots(ballot, best) > 0 ? ballot : best), undefined);
}

function decode({ topology, codec }: Crew, reports: Reports): Chosen | undefined {
  const settled = findSettled(reports, topology.quorums);
  const value = settled?.entry?.value;
  if (!value?.description) return settled && { entry: settled.entry, body: NO_BODY };
  const splits = collectSplits(reports, value, topology.quorums);
  return splits && { entry: settled?.entry, body: codec.decode(splits, bodySizeBytes(value.description)) };
}

/**
 * Where the other sites have too few splits and are not about to get more, the commit alone must do. No leader could
 * settle the key, since it takes every site to find a body lost. A proposal that they cannot decode was never chosen.
 */
function withoutBody({ topology, sharedClock, tuning }: Crew, reports: Reports): Chosen | undefined {
  const recovery = reports.size === topology.sites.length - 1 ? recover(reports, topology.quorums) : undefined;
  const entry = recovery?.unfinished ? undefined : recovery?.settled.entry;
  if (!entry?.value?.description || collectSplits(reports, entry.value, topology.quorums)) return undefined;
  const isOld = (entry.value.id?.stamp ?? 0) < sharedClock.stamp() - tuning.requestDeadlineMs * STAMPS_PER_MS;
  return isOld ? { entry, body: undefined } : undefined;
}

/** Has a value chosen, without this site, above every ballot that the old voter can have taken part in. */
async function settle(crew: Crew, key: Uint8Array, promised: Ballot | undefined): Promise<Chosen | undefined> {
  const request = { key, batch: undefined, withBody: true, aboveVersion: promised?.version ?? 0 };
  const verdict = await askLeader(crew, request, crew.deadlineMs());
  return verdict?.entry && compareBallots(verdict.entry.ballot, promised) >= 0
    ? { entry: verdict.entry, body: verdict.body }
    : undefined;
}
