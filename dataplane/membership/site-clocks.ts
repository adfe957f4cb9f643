import type { Pong } from '../../proto/generated/ramet/v1/peer.js';
import type { NodeId } from '../ports/ports.js';
import type { Member } from './member.js';
import { STAMPS_PER_MS, STEP_MAX_MS } from './shared-clock.js';

/** Well above what a late heartbeat can make of a clock that is right. */
const WRONG_FROM_MS: number = 60_000;
const MINUTE_MS: number = 60_000;

/** The time of day on the machines of an epoch's sites, where no minority of them has a say. */
export class SiteClocks {
  readonly #member: Member;
  /** What each pod's machine last showed. */
  readonly #shownMs = new Map<NodeId, number>();
  #errorMs = 0;

  constructor(member: Member) {
    this.#member = member;
  }

  /** How far this machine's clock is ahead of most sites' clocks, to the minute. Negative where it is behind. */
  get errorMs(): number {
    return this.#errorMs;
  }

  /** The time that more than half of the sites have reached. 0 while too few are heard. */
  reachedMs(): number {
    return this.#timesMs().sort((left, right) => right - left)[this.#member.topology.sites.length >> 1] ?? 0;
  }

  /** This machine's, unless most sites say that it is wrong. Unlike the shared clock, it is never left ahead. */
  timeOfDayMs(): number {
    const ownMs = this.#member.clock.timeOfDayMs();
    const agreedMs = this.#nearestAgreedMs(ownMs);
    return Math.floor(Math.abs(ownMs - agreedMs) < WRONG_FROM_MS ? ownMs : agreedMs);
  }

  onPong({ stamp, echoMs, clockMs }: Pong, pod: NodeId): void {
    const { clock, sharedClock } = this.#member;
    sharedClock.observe(stamp);
    if (echoMs === undefined) return;
    // One that has waited long, as for a frozen process, shows a time that has passed.
    if (Math.abs(clock.nowMs() - echoMs) > STEP_MAX_MS) this.#shownMs.delete(pod);
    else this.#shownMs.set(pod, clockMs);
    if (clockMs * STAMPS_PER_MS > sharedClock.stamp())
      sharedClock.observe(Math.floor(this.reachedMs() * STAMPS_PER_MS));
    sharedClock.observeAnswer(stamp, echoMs);
  }

  /** Says so when this machine's clock goes wrong, and when it is right again. */
  review(): void {
    const { clock, log, topology } = this.#member;
    for (const pod of this.#shownMs.keys()) if (!this.#member.statusOf(pod)) this.#shownMs.delete(pod);
    if (this.reachedMs() === 0) return;
    const ownMs = clock.timeOfDayMs();
    const aheadMs = ownMs - this.#nearestAgreedMs(ownMs);
    // It moves by whole minutes, so that a clock on the verge is not reported again and again.
    if (Math.abs(aheadMs) > STEP_MAX_MS && Math.abs(aheadMs - this.#errorMs) < MINUTE_MS) return;
    const errorMs = Math.round(aheadMs / MINUTE_MS) * MINUTE_MS || 0;
    const fields = { epoch: topology.epoch, aheadSeconds: errorMs / 1000 };
    if (errorMs !== 0 && this.#errorMs === 0)
      log.warn(fields, "this machine's clock is wrong, so the sites' time is used; set the node's clock");
    if (errorMs === 0 && this.#errorMs !== 0) log.info(fields, "this machine's clock is right again");
    this.#errorMs = errorMs;
  }

  /** `timeMs`, unless more than half of the sites are on one side of it. */
  #nearestAgreedMs(timeMs: number): number {
    const timesMs = this.#timesMs().sort((left, right) => left - right);
    const half = this.#member.topology.sites.length >> 1;
    return Math.min(Math.max(timeMs, timesMs.at(-1 - half) ?? timeMs), timesMs[half] ?? timeMs);
  }

  /** One for each site that is heard. Its pods may be on several machines, and the earliest speaks for it. */
  #timesMs(): number[] {
    const member = this.#member;
    return member.topology.sites.flatMap((site) => {
      const shownMs = member.topology
        .podsOf(site)
        .flatMap((pod) => (member.statusOf(pod) && this.#shownMs.get(pod)) ?? []);
      return shownMs.length > 0 ? Math.min(...shownMs) : [];
    });
  }
}
