import type { Forward, Verdict } from '../../proto/generated/ramet/v1/peer.js';
import { RECHECK_MS } from '../membership/broadcast.js';
import type { Member } from '../membership/member.js';

const LEADER_MARGIN_MS: number = 750;

/**
 * Repeats a request until a leader decides it, or the deadline passes. It goes to the first leader that is up; one
 * that is up and yet fails it twice gives way to the next.
 */
export function askLeader(member: Member, request: Forward, deadlineMs: number): Promise<Verdict | undefined> {
  const { clock, heartbeats } = member;
  return member.messenger.converse(async (call) => {
    let failures = 0;
    let asked: { readonly leader: string; readonly overdueAtMs: number } | undefined;
    while (clock.nowMs() < deadlineMs && !member.isStopped) {
      const leaders = heartbeats.leaders();
      if (asked && !leaders.includes(asked.leader)) asked = undefined;
      const leader = leaders[Math.floor(failures / 2) % leaders.length];
      if (!asked && leader) {
        call.send(leader, { $case: 'forward', value: request });
        // The way there and back, Phase 1, a recovery, and the value itself.
        asked = { leader, overdueAtMs: clock.nowMs() + 4 * member.topology.longestRoundTripMs + LEADER_MARGIN_MS };
      }
      const reply = await call.next(Math.min(deadlineMs, clock.nowMs() + RECHECK_MS));
      const verdict = reply?.body.$case === 'verdict' ? reply.body.value : undefined;
      if (verdict && verdict.kind !== 'CONFLICT') return verdict;
      if (asked && (reply?.from === asked.leader || clock.nowMs() >= asked.overdueAtMs)) {
        asked = undefined;
        failures++;
        await member.sleep(RECHECK_MS);
      }
    }
    return undefined;
  });
}
