import type { Outcome } from '../../proto/generated/ramet/v1/paxos.js';
import type { Batch, Write } from '../../proto/generated/ramet/v1/peer.js';
import type { Member } from '../membership/member.js';
import { Patience } from '../membership/patience.js';
import { outcomeUnknown, unavailable } from '../membership/store-errors.js';
import type { CancelTimer } from '../ports/ports.js';
import { toDiskKey } from '../storage/disk-keys.js';
import { askLeader, contentionWindowMs } from './ask-leader.js';
import { FRONT_END_ROUND } from './ballot.js';
import { AcceptTally, sendCommit } from './phase-two.js';

const DIRECT_MARGIN_MS: number = 150;

/** A front end's part in a write: one attempt of its own, and then a leader. */
export class BatchWriter {
  readonly #member: Member;
  readonly #patience: Patience;
  /** The keys that a leader has just found others writing to, each with the timer that forgets it. */
  readonly #contended = new Map<string, CancelTimer>();

  constructor(member: Member) {
    this.#member = member;
    this.#patience = new Patience(member, DIRECT_MARGIN_MS);
  }

  /** The caller must let one batch for a key end before it starts the next. */
  async write(key: Uint8Array, writes: readonly Write[], deadlineMs: number): Promise<readonly Outcome[]> {
    const member = this.#member;
    const batch = { origin: member.origin, stamp: member.sharedClock.stamp(), writes };
    const name = toDiskKey(key);
    // On a contended key an attempt would only fail, and get in the way of the others.
    // Annotations are stored with the old body, which only a leader gathers.
    const needsLeader = this.#forgetContention(name) || writes.every((write) => write.annotations);
    const outcomes = needsLeader ? undefined : await this.#attempt(key, batch, deadlineMs);
    if (outcomes) return outcomes;
    const verdict = await askLeader(member, { key, batch, withBody: false }, deadlineMs);
    if (!verdict) throw unavailable(member);
    if (verdict.kind !== 'DECIDED') throw outcomeUnknown();
    if (verdict.isContended) {
      this.#contended.set(
        name,
        member.clock.after(contentionWindowMs(member), () => this.#contended.delete(name)),
      );
    }
    return verdict.outcomes;
  }

  #forgetContention(name: string): boolean {
    this.#contended.get(name)?.();
    return this.#contended.delete(name);
  }

  // Once this has returned, a late verdict from the delegate is ignored: a leader may have decided otherwise by then.
  async #attempt(key: Uint8Array, batch: Batch, deadlineMs: number): Promise<readonly Outcome[] | undefined> {
    const member = this.#member;
    const { clock, heartbeats, messenger, topology } = member;
    // A proposal that cannot be chosen would only stand in the way of reads.
    if (!heartbeats.canWrite()) return undefined;
    const liveSites = heartbeats.liveSites();
    const route = topology.writeRoute(liveSites);
    const remote = route.delegate === topology.region ? undefined : heartbeats.statusOf(route.delegate);
    const delegate = remote ? route.delegate : messenger.self;

    return messenger.converse(async (call) => {
      const startMs = clock.nowMs();
      // Until it has proposed, only the delegate's own silence shows that it has failed.
      let awaited = remote ? [delegate] : liveSites;
      const lateAtMs = (): number => Math.min(deadlineMs, this.#patience.lateAtMs(startMs, route.latencyMs, awaited));
      const { origin, stamp } = batch;
      const ballot = { version: stamp, round: FRONT_END_ROUND, stamp, origin, step: 0 };
      // To every site that is up: the promises go elsewhere, so the front end could not tell when to hedge.
      for (const site of liveSites) call.send(site, { $case: 'prepare', value: { key, ballot, replyTo: delegate } });
      call.send(delegate, { $case: 'delegation', value: { key, batch, delegateOrigin: remote?.origin ?? origin } });

      const tally = new AcceptTally(member);
      while (!tally.chosen && !tally.isLost) {
        const reply = await call.nextBy(lateAtMs);
        if (!reply) break;
        if (reply.body.$case === 'verdict') {
          return reply.body.value.kind === 'DECIDED' ? reply.body.value.outcomes : undefined;
        }
        tally.count(reply);
        awaited = liveSites;
      }
      this.#patience.record(route.latencyMs, clock.nowMs() - startMs);
      if (!tally.chosen) return undefined;
      sendCommit(member, key, tally.chosen);
      return tally.chosen.value?.receipts.find((receipt) => receipt.origin === origin)?.outcomes;
    });
  }
}
