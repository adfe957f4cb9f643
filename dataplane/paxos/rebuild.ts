import type { Ballot, Entry, Horizon, KeyRecord } from '../../proto/generated/ramet/v1/paxos.js';
import type { RecallReply, Report } from '../../proto/generated/ramet/v1/peer.js';
import { forEachConcurrently } from '../concurrency/for-each.js';
import type { Pacer } from '../concurrency/pacer.js';
import { broadcast } from '../membership/broadcast.js';
import type { Crew } from '../membership/crew.js';
import type { Member } from '../membership/member.js';
import type { Shares } from '../ring/shares.js';
import type { Journal } from '../storage/journal.js';
import type { RecordStore } from '../storage/record-store.js';
import { mergeScans } from '../store/merge-scans.js';
import { askLeader } from './ask-leader.js';
import { compareBallots } from './ballot.js';
import { coherent, collectSplits, findSettled, latestGenerations, type Reports } from './reports.js';
import { bodySizeBytes, NO_BODY } from './successor.js';

const SETTLES_AT_ONCE: number = 8;
const TRIES_MAX: number = 8;
const RECORD_BYTES: number = 256;

export interface RebuildParts {
  readonly member: Member;
  readonly journal: Journal;
  readonly shares: Shares;
  readonly records: RecordStore;
}

interface Chosen {
  readonly entry: Entry | undefined;
  readonly body: Uint8Array;
}

/**
 * Makes a new voter for a partition whose last one has lost its disk, and with it its promises.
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

  async rebuild(partition: number): Promise<void> {
    const { member, journal, shares } = this.#parts;
    const crew = member.crew(partition);
    const own = member.topology.siteIndex(member.messenger.self);
    const generation = Math.max(member.sharedClock.stamp(), shares.stateOf(partition).version + 1);
    let horizon: Horizon = { fenced: 0, dropped: 0, generations: [] };
    for (let from: Uint8Array | undefined = new Uint8Array(0), tries = 0; from; ) {
      if (tries++ >= TRIES_MAX || !crew.canWrite() || member.isSuperseded || member.isStopped) return;
      const pages = await this.#recall(crew, generation, from);
      const horizons = [horizon, ...[...pages.values()].flatMap((page) => page.horizon ?? [])];
      const highest = (field: 'fenced' | 'dropped'): number => Math.max(...horizons.map((each) => each[field]));
      horizon = { fenced: highest('fenced'), dropped: highest('dropped'), generations: latestGenerations(horizons) };
      member.sharedClock.observe(horizon.generations[own] ?? 0);
      if ((horizon.generations[own] ?? 0) > generation) return;
      const merged = mergeScans(
        [...pages.values()].map((page) => ({ ...page, rows: page.rows.map((row) => ({ ...row, endsGroup: false })) })),
      );
      if (from.length === 0 && tries === 1) this.#noteSize([...pages.values()]);
      if (
        !(await this.#storePage(
          crew,
          pages,
          merged.keys.map(({ key }) => key),
        ))
      )
        continue;
      await journal.synced();
      [from, tries] = [merged.next, 0];
    }
    shares.update(partition, { version: generation, horizon });
    shares.setRole([partition], 'serving');
  }

  #noteSize(pages: readonly RecallReply[]): void {
    this.#seen.partitions++;
    this.#seen.objects += Math.max(0, ...pages.map(({ objects }) => objects));
    this.#seen.bytes += Math.max(0, ...pages.map(({ bytes }) => bytes));
  }

  /** By the index of the site. */
  async #recall(crew: Crew, generation: number, from: Uint8Array): Promise<Map<number, RecallReply>> {
    const { topology, partition } = crew;
    const replies = await broadcast(crew, {
      servers: topology.sites.filter((site) => site !== topology.region),
      replyKind: 'recallReply',
      request: () => ({ $case: 'recall', value: { partition, generation, from } }),
      deadlineMs: crew.deadlineMs(),
    });
    const rows = [...replies.values()].flatMap((page) => page.rows);
    await this.#pacer.take(rows.reduce((sum, { report }) => sum + RECORD_BYTES + (report?.splits[0]?.length ?? 0), 0));
    return new Map([...replies].map(([site, page]) => [topology.siteIndex(site), page]));
  }

  async #storePage(crew: Crew, pages: ReadonlyMap<number, RecallReply>, keys: readonly Uint8Array[]): Promise<boolean> {
    const blanks: Reports = new Map(
      [...pages].map(([index, { horizon }]) => [index, { record: undefined, horizon, splits: [] }]),
    );
    if (coherent(blanks).length < crew.topology.sitesToWrite) return false;
    const byKey = [...pages].map(
      ([index, { rows }]) =>
        [index, new Map(rows.map(({ key, report }) => [Buffer.from(key).toString('latin1'), report]))] as const,
    );
    let isWhole = true;
    await forEachConcurrently(keys, SETTLES_AT_ONCE, async (key) => {
      const reports = new Map<number, Report>(blanks);
      for (const [index, rows] of byKey) {
        const report = rows.get(Buffer.from(key).toString('latin1'));
        if (report) reports.set(index, { ...report, horizon: pages.get(index)?.horizon });
      }
      const promised = highestBallot([...reports.values()].map(({ record }) => record?.promised));
      const decoded = decode(crew, reports);
      const chosen = decoded ?? (isWhole ? await settle(crew, key, promised) : undefined);
      if (chosen) this.#store(crew, key, promised, chosen);
      else isWhole = false;
      if (decoded && [...reports.values()].every(({ record, isPublished }) => isPublished || !record))
        this.#parts.records.changes.clear(key);
    });
    return isWhole;
  }

  #store(
    { codec, topology, messenger }: Crew,
    key: Uint8Array,
    promised: Ballot | undefined,
    { entry, body }: Chosen,
  ): void {
    const { records } = this.#parts;
    const id = entry?.value?.description && entry.value.id;
    const record: KeyRecord = {
      promised: highestBallot([promised, entry?.ballot]),
      committed: entry,
      pending: undefined,
      heldSplits: id ? [id] : [],
    };
    records.restore(key, record, id ? codec.encode(body).slice(topology.siteIndex(messenger.self)) : []);
  }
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

/** Has a value chosen, without this site, above every ballot that the old voter can have taken part in. */
async function settle(crew: Crew, key: Uint8Array, promised: Ballot | undefined): Promise<Chosen | undefined> {
  const request = { key, batch: undefined, withBody: true, aboveVersion: promised?.version ?? 0 };
  const verdict = await askLeader(crew, request, crew.deadlineMs());
  return verdict?.entry && compareBallots(verdict.entry.ballot, promised) >= 0
    ? { entry: verdict.entry, body: verdict.body }
    : undefined;
}
