import type { Batch, Verdict, Write } from '../../proto/generated/ramet/v1/peer.js';
import { RECHECK_MS } from '../membership/broadcast.js';
import type { Crew } from '../membership/crew.js';
import type { Epochs } from '../membership/epochs.js';
import { Patience } from '../membership/patience.js';
import { requireSpace } from '../membership/space.js';
import { outcomeUnknown, unavailable } from '../membership/store-errors.js';
import type { CancelTimer } from '../ports/ports.js';
import { toDiskKey } from '../storage/disk-keys.js';
import { maySpendReserve } from '../store/reserve.js';
import { askLeader, contentionWindowMs } from './ask-leader.js';
import { FRONT_END_ROUND } from './ballot.js';
import { AcceptTally, sendCommit } from './phase-two.js';

const DIRECT_MARGIN_MS: number = 150;

export type Decided = Pick<Verdict, 'outcomes' | 'mark'>;

/** A front end's part in a write: one attempt of its own, and then a leader. */
export class BatchWriter {
  readonly #epochs: Epochs;
  readonly #patience = new Patience(DIRECT_MARGIN_MS);
  /** The keys that a leader has just found others writing to, each with the timer that forgets it. */
  readonly #contended = new Map<string, CancelTimer>();

  constructor(epochs: Epochs) {
    this.#epochs = epochs;
  }

  /** The caller must let one batch for a key end before it starts the next. */
  async write(key: Uint8Array, writes: readonly Write[], deadlineMs: number): Promise<Decided> {
    // A batch with a stamp from before the clock was set would be too old to judge.
    while (!this.#epochs.run.sharedClock.isSet) {
      const { active } = this.#epochs;
      if (active.clock.nowMs() >= deadlineMs || active.isStopped) throw unavailable(active);
      await active.sleep(RECHECK_MS);
    }
    let crew = this.#epochs.active.crewOfKey(key);
    const batch = { origin: crew.origin, stamp: crew.sharedClock.stamp(), writes };
    const name = toDiskKey(key);
    // On a contended key an attempt would only fail, and get in the way of the others.
    // Annotations are stored with the old body, which only a leader gathers.
    const needsLeader = this.#forgetContention(name) || writes.every((write) => write.annotations);
    const decided = needsLeader ? undefined : await this.#attempt(crew, key, batch, deadlineMs);
    if (decided) return decided;
    // The sites may have declined the attempt as they filled, and they would take a leader's word that it is needed.
    if (writes.every((write) => write.description) && !maySpendReserve(key)) requireSpace(crew);
    const request = { key, batch, withBody: false };
    let verdict = await askLeader(crew, request, deadlineMs);
    // The same batch, so that its receipt is found if the epoch took it before it ended.
    while (!verdict && crew.member !== this.#epochs.active) {
      crew = this.#epochs.active.crewOfKey(key);
      verdict = await askLeader(crew, request, deadlineMs);
    }
    if (!verdict) throw unavailable(crew);
    if (verdict.kind !== 'DECIDED') throw outcomeUnknown();
    if (verdict.isContended) {
      this.#contended.set(
        name,
        crew.clock.after(contentionWindowMs(crew), () => this.#contended.delete(name)),
      );
    }
    return verdict;
  }

  #forgetContention(name: string): boolean {
    this.#contended.get(name)?.();
    return this.#contended.delete(name);
  }

  // Once this has returned, a late verdict from the delegate is ignored: a leader may have decided otherwise by then.
  async #attempt(crew: Crew, key: Uint8Array, batch: Batch, deadlineMs: number): Promise<Decided | undefined> {
    const { clock, messenger, topology } = crew;
    // A proposal that cannot be chosen would only stand in the way of reads.
    if (!crew.canWrite() || crew.isSuperseded) return undefined;
    const liveSites = crew.liveSites();
    const route = topology.writeRoute(liveSites);
    const remote = route.delegate === topology.region ? undefined : crew.statusOf(route.delegate);
    const delegate = remote ? crew.podOf(route.delegate) : messenger.self;

    return messenger.converse(async (call) => {
      const startMs = clock.nowMs();
      // Until it has proposed, only the delegate's own silence shows that it has failed.
      let awaited = remote ? [delegate] : liveSites;
      const lateAtMs = (): number =>
        Math.min(deadlineMs, this.#patience.lateAtMs(crew, startMs, route.latencyMs, awaited));
      const { origin, stamp } = batch;
      const ballot = { version: stamp, round: FRONT_END_ROUND, stamp, origin, step: 0 };
      // To every site that is up: the promises go elsewhere, so the front end could not tell when to hedge.
      for (const site of liveSites) call.send(site, { $case: 'prepare', value: { key, ballot, replyTo: delegate } });
      call.send(delegate, {
        $case: 'delegation',
        value: { key, batch, delegateOrigin: remote?.origin ?? origin, isImporting: topology.isImporting },
      });

      const tally = new AcceptTally(crew);
      while (!tally.chosen && !tally.isLost) {
        const reply = await call.nextBy(lateAtMs);
        if (!reply) break;
        if (reply.body.$case === 'verdict') {
          return reply.body.value.kind === 'DECIDED' ? reply.body.value : undefined;
        }
        tally.count(reply);
        awaited = liveSites;
      }
      this.#patience.record(route.latencyMs, clock.nowMs() - startMs);
      if (!tally.chosen) return undefined;
      sendCommit(crew, key, tally.chosen);
      const { receipts, mark } = tally.chosen.value ?? {};
      const outcomes = receipts?.find((receipt) => receipt.origin === origin)?.outcomes;
      return outcomes && { outcomes, mark };
    });
  }
}
