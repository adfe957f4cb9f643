import type { SequencerReply, SequencerRequest } from '../../../proto/generated/ramet/v1/commit.js';
import { RECHECK_MS } from '../../membership/broadcast.js';
import type { Epochs } from '../../membership/epochs.js';
import type { Member } from '../../membership/member.js';
import { unavailable } from '../../membership/store-errors.js';

/** How long the sequencer holds a `follow` for which it has no entry. */
export const FOLLOW_WAIT_MS: number = 2000;
const REPEAT_MARGIN_MS: number = 500;

/** Repeats a request to the pod on duty, until that answers. @throws StoreError */
export async function askSequencer(epochs: Epochs, kind: SequencerRequest['kind']): Promise<SequencerReply> {
  const deadlineMs = epochs.active.deadlineMs();
  for (;;) {
    const member = epochs.active;
    const reply = await askInEpoch(member, { kind, isRelayed: false }, deadlineMs);
    if (reply) return reply;
    if (member === epochs.active) throw unavailable(member);
  }
}

export function askInEpoch(
  member: Member,
  request: SequencerRequest,
  deadlineMs: number,
): Promise<SequencerReply | undefined> {
  const crew = member.crew(0);
  const { clock } = crew;
  const repeatMs = FOLLOW_WAIT_MS + crew.topology.longestRoundTripMs + REPEAT_MARGIN_MS;
  return crew.messenger.converse(async (call) => {
    let asked: { readonly origin: number; readonly atMs: number } | undefined;
    while (crew.hasTime(deadlineMs)) {
      const [leader] = crew.leaders();
      const origin = leader && crew.statusOf(leader)?.origin;
      if (leader && origin && (asked?.origin !== origin || clock.nowMs() - asked.atMs > repeatMs)) {
        call.send(leader, { $case: 'sequencerRequest', value: request });
        asked = { origin, atMs: clock.nowMs() };
      }
      const reply = await call.next(Math.min(deadlineMs, clock.nowMs() + 4 * RECHECK_MS));
      if (reply?.body.$case === 'sequencerReply') return reply.body.value;
    }
    return undefined;
  });
}
