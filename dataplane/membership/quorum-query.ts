import type { NodeId } from '../ports/ports.js';
import { RECHECK_MS } from './broadcast.js';
import type { Caller } from './caller.js';
import type { Crew } from './crew.js';
import type { Body } from './messenger.js';
import { Patience } from './patience.js';

const HEDGE_MARGIN_MS: number = 20;

export interface Candidates {
  /** Enough, if they answer and agree. */
  readonly first: readonly NodeId[];
  readonly spare: readonly NodeId[];
}

/** The nearest Phase 1a quorum that is up, if one is. */
export function nearestQuorum(crew: Crew): Candidates | undefined {
  const live = crew.liveSites();
  const { phase1a } = crew.topology.quorums;
  return live.length < phase1a ? undefined : { first: live.slice(0, phase1a), spare: live.slice(phase1a) };
}

/** Asks the servers that should be enough, and the others once those are late or do not settle the matter. */
export class QuorumQuery {
  readonly #patience = new Patience(HEDGE_MARGIN_MS);

  /** `conclude` gets each reply, and ends the query by returning something. */
  async run<Result>(
    caller: Caller,
    candidates: Candidates | undefined,
    request: Body,
    deadlineMs: number,
    conclude: (from: NodeId, reply: Body) => Result | undefined,
  ): Promise<Result | undefined> {
    const { clock, topology } = caller;
    if (!candidates) {
      await caller.sleep(RECHECK_MS);
      return undefined;
    }
    return caller.messenger.converse(async (call) => {
      const awaited = new Set<string>();
      const ask = (servers: readonly NodeId[]): number => {
        for (const server of servers) {
          awaited.add(server);
          call.send(server, request);
        }
        return Math.max(0, ...servers.map((server) => topology.roundTripMs(server)));
      };
      const startMs = clock.nowMs();
      const expectedMs = ask(candidates.first);
      let wait = { startMs, expectedMs };
      const lateAtMs = (): number =>
        Math.min(
          deadlineMs,
          ...[...awaited].map((server) => this.#patience.lateAtMs(caller, wait.startMs, wait.expectedMs, [server])),
        );
      let isWidened = false;
      for (;;) {
        const reply = awaited.size > 0 ? await call.nextBy(lateAtMs) : undefined;
        if (reply && awaited.delete(reply.from)) {
          const result = conclude(reply.from, reply.body);
          if (result === undefined) continue;
          if (!isWidened) this.#patience.record(expectedMs, clock.nowMs() - startMs);
          return result;
        }
        if (reply) continue;
        if (isWidened || clock.nowMs() >= deadlineMs) return undefined;
        if (awaited.size > 0) this.#patience.record(expectedMs, clock.nowMs() - startMs);
        isWidened = true;
        wait = { startMs: clock.nowMs(), expectedMs: ask(candidates.spare) + topology.longestHoldMs };
      }
    });
  }
}
