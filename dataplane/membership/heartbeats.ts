import type { Pong } from '../../proto/generated/ramet/v1/peer.js';
import { seatOf } from '../../proto/seats.js';
import type { NodeId } from '../ports/ports.js';
import { coverEveryPartition } from '../ring/partitions.js';
import type { Member } from './member.js';
import { SiteClocks } from './site-clocks.js';
import { SlowLinks } from './slow-links.js';

const ROUND_TRIPS_KEPT: number = 21;
/** A pod that another finds down is taken for down once it has been silent here for this many beats. */
const HEARSAY_BEATS: number = 2;

interface Heard {
  readonly pong: Pong;
  readonly atMs: number;
}

/** Which of an epoch's pods can be used from here. One counts only if it answers, so a link that works one way does not. */
export class Heartbeats {
  readonly siteClocks: SiteClocks;
  readonly slowLinks: SlowLinks;
  readonly #member: Member;
  readonly #heard = new Map<NodeId, Heard>();
  readonly #roundTripsMs = new Map<NodeId, number[]>();
  #down: readonly NodeId[] = [];
  #isSealed = false;

  constructor(member: Member) {
    this.#member = member;
    this.siteClocks = new SiteClocks(member);
    this.slowLinks = new SlowLinks(member);
    member.messenger.handle('pong', (pong, pod) => this.#onPong(pong, pod));
  }

  /** As of the last beat. */
  get down(): readonly NodeId[] {
    return this.#down;
  }

  /** Some server has said that the epoch has ended. */
  get isSealed(): boolean {
    return this.#isSealed;
  }

  beat(): void {
    const { sitePods, fragmentPods } = this.#member.topology;
    const pods = [...sitePods, ...fragmentPods];
    for (const pod of pods) this.#ping(pod);
    this.siteClocks.review();
    for (const known of [this.#heard, this.#roundTripsMs]) {
      for (const pod of known.size > pods.length ? known.keys() : []) {
        if (pods.includes(pod)) continue;
        known.delete(pod);
        this.slowLinks.forget(pod);
      }
    }
    const down = pods.filter((pod) => !this.statusOf(pod));
    if (down.join() === this.#down.join()) return;
    this.#down = down;
    this.#member.log.info(
      { epoch: this.#member.topology.epoch, down },
      'the servers that are out of reach have changed',
    );
  }

  onLinkChange(pod: NodeId, isOpen: boolean): void {
    if (isOpen) this.#ping(pod);
    else {
      this.#heard.delete(pod);
      this.slowLinks.forget(pod);
    }
  }

  /** A pod that is taken for down, and is heard from, is asked at once and not at the next beat. */
  onPing(pod: NodeId): void {
    if (!this.#down.includes(pod)) return;
    this.#down = this.#down.filter((other) => other !== pod);
    this.#ping(pod);
  }

  /** The last word from a pod that is up. */
  statusOf(pod: NodeId): Pong | undefined {
    const { clock, tuning, topology, messenger } = this.#member;
    const heard = this.#heard.get(pod);
    if (!heard) return undefined;
    const nowMs = clock.nowMs();
    if (nowMs - heard.atMs <= HEARSAY_BEATS * tuning.heartbeatIntervalMs) return heard.pong;
    // On a slow link a fragment server's heartbeats queue behind its fragments, which are sign enough of life.
    const atMs = topology.fragmentServers.has(seatOf(pod))
      ? Math.max(heard.atMs, messenger.lastReplyAtMs(pod), this.slowLinks.progressAtMs(pod))
      : heard.atMs;
    if (nowMs - atMs > tuning.silenceLimitMs + topology.roundTripMs(pod)) return undefined;
    const isAccused = [...this.#heard.values()].some((other) => other.atMs > atMs && other.pong.down.includes(pod));
    return isAccused && nowMs - atMs > HEARSAY_BEATS * tuning.heartbeatIntervalMs ? undefined : heard.pong;
  }

  /** The sites that have a pod which is up and serves something. */
  servingSites(): string[] {
    const { topology } = this.#member;
    return topology.sitesByDistance.filter((site) =>
      topology.podsOf(site).some((pod) => this.statusOf(pod)?.partitions.some(Boolean)),
    );
  }

  /** Every blob that was sealed up to this stamp, or ever will be, is settled or dead. 0 while a server is away. */
  settledUpTo(): number {
    const { topology } = this.#member;
    const seats = topology.fragmentServerIds.map((seat) =>
      topology
        .podsOf(seat)
        .flatMap((pod) => this.statusOf(pod) ?? [])
        .filter(({ partitions }) => partitions.some(Boolean)),
    );
    // A partition that is between two pods has nobody to speak for it.
    if (!seats.every((pongs) => coverEveryPartition(pongs.map(({ partitions }) => partitions)))) return 0;
    return Math.min(...seats.flat().map((pong) => pong.settledUpTo));
  }

  /** By region: the median of the latest round trips to the pod there that is quickest to answer. */
  roundTripsMs(): Record<string, number> {
    const byRegion = new Map<string, number>();
    for (const [pod, samples] of this.#roundTripsMs) {
      const region = this.#member.topology.regionOf(pod);
      const median = samples.toSorted((left, right) => left - right)[samples.length >> 1] ?? 0;
      if (region && this.statusOf(pod)) byRegion.set(region, Math.min(median, byRegion.get(region) ?? median));
    }
    return Object.fromEntries(byRegion);
  }

  #onPong(pong: Pong, pod: NodeId): void {
    const atMs = this.#member.clock.nowMs();
    const last = this.#heard.get(pod)?.pong;
    const isOvertaken = last?.origin === pong.origin && last.stamp > pong.stamp;
    this.#heard.set(pod, { pong: isOvertaken ? last : pong, atMs });
    this.siteClocks.onPong(pong, pod);
    this.#isSealed ||= pong.isSealed;
    if (pong.echoMs === undefined) return;
    this.slowLinks.onEcho(pod, pong.echoMs);
    const samples = this.#roundTripsMs.get(pod) ?? [];
    if (samples.push(atMs - pong.echoMs) > ROUND_TRIPS_KEPT) samples.shift();
    this.#roundTripsMs.set(pod, samples);
  }

  #ping(pod: NodeId): void {
    const { messenger, sharedClock, clock } = this.#member;
    messenger.send(pod, 0, { $case: 'ping', value: { stamp: sharedClock.stamp(), sentMs: clock.nowMs() } });
  }
}
