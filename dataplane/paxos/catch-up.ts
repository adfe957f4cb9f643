import type { KeyRecord } from '../../proto/generated/ramet/v1/paxos.js';
import type { Comparison_Row, ComparisonReply } from '../../proto/generated/ramet/v1/peer.js';
import type { QueueSize } from '../../proto/generated/ramet/v1/volume.js';
import { forEachConcurrently } from '../concurrency/for-each.js';
import { Pacer } from '../concurrency/pacer.js';
import { broadcast } from '../membership/broadcast.js';
import type { Crew } from '../membership/crew.js';
import type { Member } from '../membership/member.js';
import { STAMPS_PER_MS } from '../membership/shared-clock.js';
import { sitesInTheWay } from '../membership/space.js';
import { partitionOf } from '../ring/partitions.js';
import type { Shares } from '../ring/shares.js';
import { UNCOMPARED } from '../storage/lag-index.js';
import type { RecordStore } from '../storage/record-store.js';
import { keyAfter } from '../store/key-order.js';
import { askLeader } from './ask-leader.js';
import { compareBallots, sameBallot } from './ballot.js';
import { bodySizeBytes } from './successor.js';

const PAGE_KEYS: number = 256;
const REWRITES_AT_ONCE: number = 32;
/** What a rewrite moves for each site, besides the body. */
const REWRITE_OVERHEAD_BYTES: number = 1024;

interface Row extends Comparison_Row {
  readonly sizeBytes: number;
}

function holdsCurrent(record: KeyRecord | undefined, { ballot, isTombstone }: Omit<Comparison_Row, 'key'>): boolean {
  // A site with no record has nothing that a tombstone would have to hide.
  if (!record) return isTombstone;
  const value = record.committed?.value;
  const hasSplit = !value?.description || record.heldSplits.some((held) => sameBallot(held, value.id));
  return hasSplit && compareBallots(record.committed?.ballot, ballot) >= 0;
}

/**
 * Brings every value to every site without waiting for a read. Each change is compared with the other sites once; a
 * key that one of them lacks is queued for it, and when that site is up a leader writes the value again. Going through
 * Paxos costs more traffic than copying one split, and needs no second argument for its safety.
 */
export class CatchUp {
  readonly pacer: Pacer;
  readonly #member: Member;
  readonly #shares: Shares;
  readonly #records: RecordStore;

  constructor(member: Member, shares: Shares, records: RecordStore) {
    this.#member = member;
    this.#shares = shares;
    this.#records = records;
    const { messenger } = member;
    this.pacer = new Pacer(member, () => member.topology.repairBytesPerSecond(messenger.self));
    messenger.handle('compare', ({ rows }, from, call) => {
      const isCurrent = rows.map(
        (row) => shares.serves(partitionOf(row.key)) && holdsCurrent(records.get(row.key), row),
      );
      records.afterSync(() => messenger.send(from, call, { $case: 'compareReply', value: { isCurrent } }));
    });
    messenger.handle('verified', ({ rows, witnessed }) => {
      messenger.witness.observeRelayed(witnessed);
      for (const row of rows) if (this.#isUnchanged(row)) records.lag.noteLagging(row.key, 0, []);
    });
    const interval = (): number => member.roundIntervalMs();
    member.every(interval, () => this.#walk(UNCOMPARED));
    member.every(interval, async () => {
      // The site that lacks the most is where one more failure would cost the most.
      const sites = member.topology.sites.map((_, index) => index).filter((index) => records.lag.sizeOf(index).objects);
      sites.sort((left, right) => records.lag.sizeOf(right).objects - records.lag.sizeOf(left).objects);
      for (const index of sites) await this.#walk(index);
    });
  }

  /** For the site that lacks the most. */
  get backlog(): QueueSize {
    const sizes = this.#member.topology.sites.map((_, index) => this.#records.lag.sizeOf(index));
    return sizes.reduce((most, size) => (size.objects > most.objects ? size : most));
  }

  async #walk(queue: number): Promise<void> {
    const member = this.#member;
    const { heartbeats, topology } = member;
    const site = topology.sites[queue];
    const young: Row[] = [];
    for (let from: Uint8Array | undefined = new Uint8Array(0); from && !member.isStopped && !member.isSuperseded; ) {
      const serving = heartbeats.servingSites();
      if (serving.length < topology.sitesToWrite || (site && !serving.includes(site))) return;
      const keys: Uint8Array[] = await this.#records.lag.keys(queue, from, PAGE_KEYS);
      const rewrites = await Promise.all(
        this.#byCrew(keys, site).map(([crew, group]) => this.#compare(crew, group, queue, young)),
      );
      await forEachConcurrently(rewrites.flat(), REWRITES_AT_ONCE, (key) => this.#rewrite(key));
      const last = keys[PAGE_KEYS - 1];
      from = last && keyAfter(last);
    }
    if (site && young.length > 0) await this.#releaseYoung(young, site);
  }

  /**
   * A key that is written all the time never comes of age, and must still be able to leave a site's queue. So the values
   * that such keys had are left to age here instead.
   */
  async #releaseYoung(young: readonly Row[], site: string): Promise<void> {
    const member = this.#member;
    await member.sleep(member.tuning.minimumAgeMs);
    const youngKeys = young.map(({ key }) => key);
    for (const [crew, keys] of this.#byCrew(youngKeys, site)) {
      const rows = young.filter(({ key }) => keys.includes(key));
      const isCurrent = (await this.#ask(crew, [site], rows)).get(site)?.isCurrent ?? [];
      // A key's partition may have moved away meanwhile.
      for (const { key } of rows.filter((row, position) => isCurrent[position] && this.#records.get(row.key)))
        this.#records.lag.noteKeepingUp(key, member.topology.siteIndex(site));
    }
  }

  #ask(crew: Crew, servers: readonly string[], rows: Row[]): Promise<ReadonlyMap<string, ComparisonReply>> {
    return broadcast(crew, {
      servers,
      replyKind: 'compareReply',
      request: () => ({ $case: 'compare', value: { rows } }),
      deadlineMs: this.#member.deadlineMs(),
    });
  }

  /** Keys whose partitions are at the same pods are compared together. Those that cannot be repaired now are left. */
  #byCrew(keys: readonly Uint8Array[], lagging: string | undefined): (readonly [Crew, Uint8Array[]])[] {
    const groups = new Map<string, readonly [Crew, Uint8Array[]]>();
    for (const key of keys) {
      const crew = this.#member.crewOfKey(key);
      const live = crew.liveSites();
      if (
        !this.#shares.serves(crew.partition) ||
        live.length < crew.topology.sitesToWrite ||
        // A full site would decline the value. It learns of deletes from the sweep.
        (lagging && (!live.includes(lagging) || crew.statusOf(lagging)?.nearlyFull))
      )
        continue;
      const pods = live.map((site) => crew.podOf(site)).join();
      const group = groups.get(pods) ?? [crew, []];
      groups.set(pods, group);
      group[1].push(key);
    }
    return [...groups.values()];
  }

  /** Resolves to the keys that it falls to this site to have rewritten. Adds to `young`, up to a page. */
  async #compare(crew: Crew, keys: readonly Uint8Array[], queue: number, young: Row[]): Promise<Uint8Array[]> {
    const member = this.#member;
    const { sites, region } = member.topology;
    const { minimumAgeMs, requestDeadlineMs } = member.tuning;
    const stamp = member.sharedClock.stamp();
    const rewrites: Uint8Array[] = [];
    const rows: Row[] = [];
    for (const key of keys) {
      const { committed, pending } = this.#records.get(key) ?? {};
      const description = committed?.value?.description;
      const ageMs = (stamp - ((pending ?? committed)?.ballot?.stamp ?? 0)) / STAMPS_PER_MS;
      const sizeBytes = bodySizeBytes(description);
      const row = committed && { key, ballot: committed.ballot, isTombstone: !description, sizeBytes };
      if (ageMs < minimumAgeMs + (pending ? requestDeadlineMs : 0)) {
        if (row && young.length < PAGE_KEYS) young.push(row);
        continue;
      }
      // Its writer has given up, and only this site may know of it.
      if (pending) rewrites.push(key);
      else if (row) rows.push(row);
      else this.#records.lag.noteLagging(key, 0, []);
    }
    if (rows.length === 0) return rewrites;

    const replies = await this.#ask(crew, sites, rows);
    const verified = rows.filter((row, position) => {
      if (!this.#isUnchanged(row)) return false;
      const current = sites.filter((site) => replies.get(site)?.isCurrent[position]);
      const lagging = sites.flatMap((site, index) => (current.includes(site) ? [] : [index]));
      this.#records.lag.noteLagging(row.key, row.sizeBytes, lagging);
      // The sites that are current share the work by partition. After a loss there may be none.
      const workers = current.length > 0 ? current : sites;
      const isMine = workers[partitionOf(row.key) % workers.length] === region;
      if (isMine && lagging.includes(queue) && replies.has(sites[queue] ?? '')) rewrites.push(row.key);
      return lagging.length === 0;
    });
    const witnessed = member.messenger.witness.relay(sites.map((site) => crew.podOf(site)));
    for (const site of verified.length > 0 ? sites : []) {
      if (site !== region) crew.messenger.send(site, 0, { $case: 'verified', value: { rows: verified, witnessed } });
    }
    return rewrites;
  }

  #isUnchanged({ key, ballot }: Comparison_Row): boolean {
    const record = this.#records.get(key);
    return !record?.pending && sameBallot(record?.committed?.ballot, ballot);
  }

  async #rewrite(key: Uint8Array): Promise<void> {
    const member = this.#member;
    const { sites, quorums } = member.topology;
    const crew = member.crewOfKey(key);
    if (!crew.canWrite() || sitesInTheWay(crew).length > 0) return;
    const splitBytes = bodySizeBytes(this.#records.get(key)?.committed?.value?.description) / quorums.dataSplits;
    // Each site sends its split and gets a new one.
    await this.pacer.take(2 * sites.length * (splitBytes + REWRITE_OVERHEAD_BYTES));
    await askLeader(crew, { key, batch: undefined, withBody: false }, member.deadlineMs());
  }
}
