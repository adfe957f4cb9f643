import { isLate, RECHECK_MS } from '../membership/broadcast.js';
import type { Crew } from '../membership/crew.js';
import type { Member } from '../membership/member.js';
import { MovingDeadline } from '../membership/slow-links.js';
import type { NodeId } from '../ports/ports.js';

const HEDGE_MARGIN_MS: number = 150;
/** Between two passes over servers that have all failed to help. */
const RETRY_PAUSE_MS: number = 250;

/** `neverComplete`: too few fragments can be had with some server away, and one has shown that it never held its own. */
export type FetchResult = Uint8Array | 'neverComplete' | 'unavailable';

/** Reads the stripes of one blob, each from the nearest k fragments that can be had at the time. */
export class StripeSource {
  readonly #crew: Crew;
  readonly #blob: string;
  /** They were late or had nothing, so they are asked last until they help again. */
  readonly #disappointing = new Set<NodeId>();

  constructor(member: Member, blob: string) {
    this.#crew = member.crewOfBlob(blob);
    this.#blob = blob;
  }

  /** Gives up before the deadline only where `mayGiveUp`, with `neverComplete`. */
  fetch(stripe: number, sizeBytes: number, deadlineMs: number, mayGiveUp = false): Promise<FetchResult> {
    const crew = this.#crew;
    const { clock, topology, codec } = crew;
    const { dataSplits } = topology.quorums;
    return crew.messenger.converse(async (call) => {
      const fragments = new Map<number, Uint8Array>();
      const awaited = new Map<NodeId, { readonly atMs: number; readonly count: number }>();
      const tried = new Set<NodeId>();
      const answered = new Set<NodeId>();
      const isAnyOnItsWay = (): boolean => [...awaited].some(([server, { atMs }]) => crew.isOnItsWay(server, atMs));
      // Where the slow link is this pod's own, asking others as well would only make it slower.
      const hasFasterLeft = (): boolean => this.#candidates().some((it) => !tried.has(it) && !crew.isSlow(it));
      const deadline = new MovingDeadline(deadlineMs);
      let isNeverComplete = false;
      let retryAtMs: number | undefined;
      while (fragments.size < dataSplits) {
        if (deadline.hasPassed(crew, isAnyOnItsWay) || crew.isStopped) return 'unavailable';
        let expected = fragments.size;
        for (const [server, { atMs, count }] of awaited) {
          if (!isLate(crew, server, atMs, HEDGE_MARGIN_MS)) expected += count;
          else if (crew.isOnItsWay(server, atMs) && !hasFasterLeft()) expected += count;
          else this.#disappointing.add(server);
        }
        for (const server of expected < dataSplits ? this.#candidates() : []) {
          const own = topology.fragmentsOf(server);
          const known = own.filter((index) => fragments.has(index)).length;
          if (expected >= dataSplits || tried.has(server) || known === own.length) continue;
          const count = Math.min(own.length - known, dataSplits - expected);
          call.send(server, { $case: 'fetch', value: { blob: this.#blob, stripe, count: known + count } });
          awaited.set(server, { atMs: clock.nowMs(), count });
          tried.add(server);
          expected += count;
        }
        if (expected === fragments.size) {
          // A version is listed only once it is durable, so with every server heard it is lost, and must not be passed over.
          if (mayGiveUp && isNeverComplete && answered.size < topology.fragmentServers.size) return 'neverComplete';
          retryAtMs ??= clock.nowMs() + RETRY_PAUSE_MS + topology.longestRoundTripMs;
          if (clock.nowMs() >= retryAtMs) {
            retryAtMs = undefined;
            tried.clear();
          }
        }

        const reply = await call.next(Math.min(deadline.atMs, clock.nowMs() + RECHECK_MS));
        if (reply?.body.$case !== 'fetchReply') continue;
        const { fragments: received, neverHeld } = reply.body.value;
        awaited.delete(reply.from);
        answered.add(reply.from);
        isNeverComplete ||= neverHeld;
        const knownBefore = fragments.size;
        topology.fragmentsOf(reply.from).forEach((index, position) => {
          const fragment = received[position];
          if (fragment?.length === Math.ceil(sizeBytes / dataSplits)) fragments.set(index, fragment);
        });
        if (received.length === 0) this.#disappointing.add(reply.from);
        else this.#disappointing.delete(reply.from);
        // A server that was asked for only some of its fragments can be asked for more.
        if (fragments.size > knownBefore) tried.delete(reply.from);
      }
      return codec.decode(fragments, sizeBytes);
    });
  }

  #candidates(): NodeId[] {
    const rank = (server: NodeId): number =>
      Number(this.#disappointing.has(server)) + 2 * Number(this.#crew.isSlow(server));
    return this.#crew.liveFragmentServers().sort((left, right) => rank(left) - rank(right));
  }
}
