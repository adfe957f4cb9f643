import { encode } from '../../../proto/encode.js';
import { FeedEntry, type SequencerReply, type SequencerRequest } from '../../../proto/generated/ramet/v1/commit.js';
import { isOnDuty } from '../../housekeeping/duty.js';
import type { Epochs } from '../../membership/epochs.js';
import type { CancelTimer, NodeId } from '../../ports/ports.js';
import { askInEpoch, FOLLOW_WAIT_MS } from './ask-sequencer.js';

const REQUESTS_MAX: number = 1024;
/** Each may hold a window's worth of bodies. */
const SUBMISSIONS_MAX: number = 32;
const RECENT_ENTRIES: number = 8;
/** A larger one is read from the archive, in stripes. */
const RECENT_ENTRY_MAX_BYTES: number = 512 * 1024;

type Kind = NonNullable<SequencerRequest['kind']>;

export interface Request<Case extends Kind['$case'] = Kind['$case']> {
  readonly kind: Extract<Kind, { $case: Case }>;
  answer(reply?: Partial<SequencerReply>): void;
}

/** Where requests wait for the sequencer, and where the latest entries are at hand. */
export class SequencerDesk {
  readonly #epochs: Epochs;
  /** By caller and call, oldest first. */
  readonly #requests = new Map<string, Request>();
  #relayCount = 0;
  #recent: FeedEntry[] = [];
  #position: number | undefined;
  #wake: (() => void) | undefined;

  constructor(epochs: Epochs) {
    this.#epochs = epochs;
    epochs.home.messenger.handle('sequencerRequest', (request, from, call) => this.#receive(request, from, call));
  }

  get hasRequests(): boolean {
    return this.#requests.size > 0;
  }

  waiting<Case extends Kind['$case']>(kind: Case): Request<Case>[] {
    return [...this.#requests.values()].filter((request) => request.kind.$case === kind) as Request[] as never;
  }

  /** Ends early when a request needs a round. */
  idle(delayMs: number): Promise<void> {
    return new Promise((resolve) => {
      const finish = (): void => {
        cancel();
        this.#wake = undefined;
        resolve();
      };
      const cancel: CancelTimer = this.#epochs.run.clock.after(delayMs, finish);
      this.#wake = finish;
    });
  }

  /** `entry` is the latest of the feed, if that has any. */
  show(entry: FeedEntry | undefined): void {
    const position = entry?.position ?? 0;
    if (position === this.#position) return;
    const earlier = this.#position === position - 1 ? this.#recent.slice(1 - RECENT_ENTRIES) : [];
    this.#recent = entry && encode(FeedEntry, entry).length <= RECENT_ENTRY_MAX_BYTES ? [...earlier, entry] : [];
    this.#position = position;
    for (const request of this.waiting('follow')) this.#answerFollow(request);
  }

  #answerFollow({ kind: { value: after }, answer }: Request<'follow'>): void {
    if ((this.#position ?? 0) <= after) return;
    const next = this.#recent.findIndex(({ position }) => position === after + 1);
    answer({ entries: next < 0 ? [] : this.#recent.slice(next) });
  }

  #receive({ kind, isRelayed }: SequencerRequest, from: NodeId, call: number): void | Promise<void> {
    const epochs = this.#epochs;
    const member = epochs.home;
    const name = `${from} ${call}`;
    if (!kind || !epochs.hasEdge || epochs.active !== member || this.#requests.has(name)) return;
    const send = (value: SequencerReply): void => member.messenger.send(from, call, { $case: 'sequencerReply', value });
    // A request is passed on only once, so pods that disagree about the duty both work, which is safe.
    if (!isRelayed && !isOnDuty(epochs)) return this.#relay(kind, send);
    const isSubmission = kind.$case === 'submit';
    if (this.#requests.size >= REQUESTS_MAX || (isSubmission && this.waiting('submit').length >= SUBMISSIONS_MAX))
      return;

    const answer = (reply?: Partial<SequencerReply>): void => {
      cancel();
      if (this.#requests.get(name) !== request) return;
      this.#requests.delete(name);
      send({ position: this.#position ?? 0, entries: [], admitted: {}, ...reply });
    };
    const cancel: CancelTimer =
      kind.$case === 'follow'
        ? member.clock.after(FOLLOW_WAIT_MS, () => answer())
        : member.clock.after(member.tuning.requestDeadlineMs, () => this.#requests.delete(name));
    const request: Request = { kind, answer };
    this.#requests.set(name, request);
    if (kind.$case === 'follow') this.#answerFollow({ kind, answer });
    else this.#wake?.();
  }

  async #relay(kind: Kind, send: (reply: SequencerReply) => void): Promise<void> {
    const member = this.#epochs.home;
    if (this.#relayCount >= SUBMISSIONS_MAX) return;
    this.#relayCount++;
    const reply = await askInEpoch(member, { kind, isRelayed: true }, member.deadlineMs());
    this.#relayCount--;
    if (reply) send(reply);
  }
}
