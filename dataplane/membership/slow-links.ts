import type { NodeId } from '../ports/ports.js';
import type { Member } from './member.js';

/** A link is slow once heartbeats wait this long behind its data. */
const SLOW_FROM_MS: number = 1000;
/** A link that is spared drains, and would at once be filled again. */
const SLOW_FOR_MS: number = 30_000;
/** The longest that a deadline is put off for a request that is still on its way. */
const EXTENSION_MAX_MS: number = 120_000;

/** What a server gets for its disk once a request has arrived. Its answer to a later ping may well come first. */
const WORK_MS: number = 2000;

interface Link {
  progressAtMs: number;
  /** When each of the latest pings was sent and answered. Only the first answer may be older than `WORK_MS`. */
  readonly answers: { readonly echoMs: number; readonly atMs: number }[];
  slowUntilMs: number;
}

const NEVER: number = Number.NEGATIVE_INFINITY;

/** A deadline that is put off while a request is on its way, so that a slow link delivers too. */
export class MovingDeadline {
  atMs: number;
  readonly #latestMs: number;

  constructor(atMs: number) {
    this.atMs = atMs;
    this.#latestMs = atMs + EXTENSION_MAX_MS;
  }

  hasPassed({ clock, tuning }: Pick<Member, 'clock' | 'tuning'>, isOnItsWay: () => boolean): boolean {
    const nowMs = clock.nowMs();
    // It leaves time to ask again, in case the link then breaks.
    const wantedMs = Math.min(this.#latestMs, nowMs + tuning.requestDeadlineMs / 2);
    if (wantedMs > this.atMs && isOnItsWay()) this.atMs = wantedMs;
    return nowMs >= this.atMs;
  }
}

/** Which of a pod's links are held up by the data that they carry, as opposed to broken. */
export class SlowLinks {
  readonly #member: Member;
  readonly #links = new Map<NodeId, Link>();

  constructor(member: Member) {
    this.#member = member;
  }

  onEcho(pod: NodeId, echoMs: number): void {
    const link = this.#links.get(pod) ?? { progressAtMs: NEVER, answers: [], slowUntilMs: NEVER };
    this.#links.set(pod, link);
    link.answers.push({ echoMs, atMs: this.#member.clock.nowMs() });
    this.#settledEchoMs(link);
  }

  onProgress(pod: NodeId): void {
    const { clock, log, topology, tuning } = this.#member;
    const link = this.#links.get(pod);
    if (!link) return;
    const nowMs = clock.nowMs();
    link.progressAtMs = nowMs;
    const waitedMs = nowMs - this.lastEchoMs(pod);
    if (waitedMs <= tuning.heartbeatIntervalMs + topology.roundTripMs(pod) + SLOW_FROM_MS) return;
    if (nowMs >= link.slowUntilMs) log.warn({ server: pod }, 'the link to a server is slow, so others are preferred');
    link.slowUntilMs = nowMs + SLOW_FOR_MS;
  }

  /** For a link that has closed, or a pod that has left. */
  forget(pod: NodeId): void {
    this.#links.delete(pod);
  }

  progressAtMs(pod: NodeId): number {
    return this.#links.get(pod)?.progressAtMs ?? NEVER;
  }

  /** When the ping was sent that it has last answered. */
  lastEchoMs(pod: NodeId): number {
    return this.#links.get(pod)?.answers.at(-1)?.echoMs ?? NEVER;
  }

  isSlow(pod: NodeId): boolean {
    return this.#member.clock.nowMs() < (this.#links.get(pod)?.slowUntilMs ?? NEVER);
  }

  /**
   * Whether a request or its reply may still be queued on a link that moves. To send it again would only lengthen the
   * queue. A link keeps its order, so that is over soon after a later ping has been answered.
   */
  isOnItsWay(pod: NodeId, sentAtMs: number): boolean {
    const { clock, topology, tuning } = this.#member;
    const link = this.#links.get(pod);
    if (!link || clock.nowMs() - link.progressAtMs > WORK_MS + topology.roundTripMs(pod)) return false;
    return this.#settledEchoMs(link) <= sentAtMs + tuning.heartbeatIntervalMs;
  }

  /** When the last ping was sent that had been answered `WORK_MS` ago. */
  #settledEchoMs({ answers }: Link): number {
    const thenMs = this.#member.clock.nowMs() - WORK_MS;
    while ((answers[1]?.atMs ?? Number.POSITIVE_INFINITY) <= thenMs) answers.shift();
    return answers[0]?.echoMs ?? NEVER;
  }
}
