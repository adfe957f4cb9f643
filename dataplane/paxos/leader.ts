import type { Forward, Verdict } from '../../proto/generated/ramet/v1/peer.js';
import { updateSizeBytes } from '../edge/core/evaluate.js';
import type { Epochs } from '../membership/epochs.js';
import type { Member } from '../membership/member.js';
import { Patience } from '../membership/patience.js';
import { STAMPS_PER_MS } from '../membership/shared-clock.js';
import type { NodeId } from '../ports/ports.js';
import { toDiskKey } from '../storage/disk-keys.js';
import { contentionWindowMs } from './ask-leader.js';
import { LeaderTerm } from './leader-term.js';
import { type Inheritance, inherit } from './sealed-read.js';
import { batchSizeBytes, CONFLICT, NO_BODY } from './successor.js';

const WAITING_MAX_BYTES: number = 64 * 1024 * 1024;
/** Charged for each request, so that the bound in bytes also bounds their number. */
const REQUEST_OVERHEAD_BYTES: number = 16 * 1024;
const PHASE_MARGIN_MS: number = 250;
const FAILED_TERMS_MAX: number = 5;

interface Waiting {
  readonly request: Forward;
  readonly frontEnd: NodeId;
  readonly call: number;
}

/**
 * Serves the requests that front ends could not finish alone. All that wait for a key go into one value, in order of
 * arrival, so none starves. Any number of acceptors may act as leader at once: each is just another proposer.
 */
export class Leader {
  readonly #member: Member;
  readonly #epochs: Epochs;
  readonly #patience = new Patience(PHASE_MARGIN_MS);
  readonly #queues = new Map<string, Waiting[]>();
  #waitingBytes = 0;

  constructor(epochs: Epochs) {
    const member = epochs.home;
    this.#member = member;
    this.#epochs = epochs;
    member.messenger.handle('forward', (request, frontEnd, call) => this.#enqueue({ request, frontEnd, call }));
  }

  #enqueue(waiting: Waiting): void {
    if (this.#waitingBytes > WAITING_MAX_BYTES) {
      this.#send(waiting, CONFLICT);
      return;
    }
    this.#waitingBytes += costBytes(waiting);
    const name = toDiskKey(waiting.request.key);
    const running = this.#queues.get(name);
    if (running) running.push(waiting);
    else void this.#serve(name, waiting.request.key, [waiting]);
  }

  async #serve(name: string, key: Uint8Array, queue: Waiting[]): Promise<void> {
    const member = this.#member;
    const crew = member.crewOfKey(key);
    this.#queues.set(name, queue);
    let rivalVersion = 0;
    let failedTerms = 0;
    // Kept from term to term, or two leaders that each took long over it could outbid each other for ever.
    let inherited: Inheritance | undefined;
    while (
      queue.length > 0 &&
      failedTerms < FAILED_TERMS_MAX &&
      crew.canWrite() &&
      !member.isStopped &&
      !member.isSuperseded
    ) {
      const floor = (): number => Math.max(0, ...queue.map(({ request }) => request.aboveVersion ?? 0));
      const termFloor = Math.max(rivalVersion, floor());
      const term = new LeaderTerm(crew, this.#patience, key, termFloor);
      const previous = this.#epochs.all.find((other) => other !== member);
      let isHeld = await term.begin(
        previous &&
          (async (): Promise<Inheritance | undefined> => {
            inherited ??= await inherit(previous, member, key);
            return inherited;
          }),
      );
      while (isHeld && queue.length > 0 && floor() <= termFloor) {
        isHeld = await this.#serveWaiting(term, queue);
        if (isHeld) failedTerms = 0;
      }
      if (isHeld) term.end();
      else {
        rivalVersion = term.rivalVersion;
        // Random and growing, so that of two leaders one gets through. The first failure is mostly a stale version.
        const scaleMs = (member.topology.longestRoundTripMs + 20) * failedTerms++;
        await member.sleep(member.random.fraction() * scaleMs);
      }
    }
    this.#queues.delete(name);
    for (const waiting of queue) this.#finish(waiting, CONFLICT);
  }

  // A value is chosen even where nothing changes: it makes a read current, and its receipts make a refusal final.
  async #serveWaiting(term: LeaderTerm, queue: Waiting[]): Promise<boolean> {
    const successor = term.successor();
    const verdicts = queue.map(({ request }) => request.batch && successor.apply(request.batch));
    for (const { request } of queue) {
      if (request.share) successor.applyShare(request.share, term.body);
      successor.forget(request.forgetUpTo ?? 0);
    }
    if (!(await term.extend(successor))) return false;
    const { description, receipts = [], mark } = term.settled.entry?.value ?? {};
    const ballot = term.settled.entry?.ballot;
    const recent = this.#member.sharedClock.stamp() - contentionWindowMs(this.#member) * STAMPS_PER_MS;
    const isContended = queue.length > 1 || receipts.filter(({ stamp }) => stamp > recent).length > 1;
    queue.splice(0, verdicts.length).forEach((waiting, index) => {
      const body = waiting.request.withBody ? term.body : NO_BODY;
      const entry = waiting.request.aboveVersion === undefined ? undefined : term.settled.entry;
      const verdict = verdicts[index] ?? { kind: 'DECIDED', outcomes: [], description, body, entry, ballot };
      this.#finish(waiting, { ...verdict, isContended, mark });
    });
    return true;
  }

  #finish(waiting: Waiting, verdict: Verdict): void {
    this.#waitingBytes -= costBytes(waiting);
    this.#send(waiting, verdict);
  }

  #send({ frontEnd, call }: Waiting, verdict: Verdict): void {
    this.#member.messenger.send(frontEnd, call, { $case: 'verdict', value: verdict });
  }
}

function costBytes({ request }: Waiting): number {
  const shareBytes = (request.share?.updates ?? []).reduce((sum, update) => sum + updateSizeBytes(update), 0);
  return REQUEST_OVERHEAD_BYTES + batchSizeBytes(request.batch?.writes ?? []) + shareBytes;
}
