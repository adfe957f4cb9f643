import type { Forward, Verdict } from '../../proto/generated/ramet/v1/peer.js';
import { RECHECK_MS } from '../membership/broadcast.js';
import type { Caller } from '../membership/caller.js';
import type { Crew } from '../membership/crew.js';
import { Patience } from '../membership/patience.js';

const LEADER_MARGIN_MS: number = 750;

/** Writes to one key that are closer together than this are likely to conflict. */
export function contentionWindowMs({ topology }: Caller): number {
  return 2 * topology.longestRoundTripMs + 20;
}

/**
 * Repeats a request until a leader decides it, the deadline passes, or the epoch ends. It goes to the first leader that is up; one
 * that is up and yet fails it twice gives way to the next.
 */
export function askLeader(crew: Crew, request: Forward, deadlineMs: number): Promise<Verdict | undefined> {
  const { clock } = crew;
  const patience = new Patience(LEADER_MARGIN_MS);
  // The way there and back, Phase 1, a recovery, and the value itself.
  const expectedMs = 4 * crew.topology.longestRoundTripMs;
  return crew.messenger.converse(async (call) => {
    let failures = 0;
    let asked: { readonly leader: string; readonly atMs: number } | undefined;
    while (crew.hasTime(deadlineMs)) {
      const leaders = crew.leaders();
      if (asked && !leaders.includes(asked.leader)) asked = undefined;
      const leader = leaders[Math.floor(failures / 2) % leaders.length];
      if (!asked && leader) {
        call.send(leader, { $case: 'forward', value: request });
        asked = { leader, atMs: clock.nowMs() };
      }
      const reply = await call.next(Math.min(deadlineMs, clock.nowMs() + RECHECK_MS));
      const verdict = reply?.body.$case === 'verdict' ? reply.body.value : undefined;
      if (verdict && verdict.kind !== 'CONFLICT') return verdict;
      if (
        asked &&
        (reply?.from === asked.leader ||
          clock.nowMs() >= patience.lateAtMs(crew, asked.atMs, expectedMs, [asked.leader]))
      ) {
        asked = undefined;
        failures++;
        await crew.sleep(RECHECK_MS);
      }
    }
    return undefined;
  });
}
