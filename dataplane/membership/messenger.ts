import type { Envelope } from '../../proto/generated/ramet/v1/peer.js';
import { seatOf } from '../../proto/seats.js';
import type { Clock, Network, NodeId } from '../ports/ports.js';
import { ignoreDiskError } from '../storage/disk-error.js';
import type { Run, Sender } from './caller.js';
import { Witness } from './witness.js';

export type Body = NonNullable<Envelope['body']>;
export type BodyOf<Case extends Body['$case']> = Extract<Body, { $case: Case }>['value'];
export type Handler<Value> = (request: Value, from: NodeId, call: number) => void | Promise<void>;

/** Whether a request is to be handled here. */
export type Gate = (from: NodeId, envelope: Envelope) => boolean;

export interface Reply {
  readonly from: NodeId;
  readonly body: Body;
}

/** One conversation: requests to any peers, and their replies in order of arrival. */
export class Call {
  readonly #clock: Clock;
  readonly #arrived: Reply[] = [];
  #waiter: ((reply: Reply) => void) | undefined;
  readonly send: (to: NodeId, body: Body) => void;
  readonly #isBySeat: boolean;

  constructor(clock: Clock, send: (to: NodeId, body: Body) => void, isBySeat: boolean) {
    this.#isBySeat = isBySeat;
    this.#clock = clock;
    this.send = send;
  }

  /** Resolves to `undefined` if nothing arrives before the deadline. */
  next(deadlineMs: number): Promise<Reply | undefined> {
    const waitMs = deadlineMs - this.#clock.nowMs();
    if (this.#arrived.length > 0 || waitMs <= 0) return Promise.resolve(this.#arrived.shift());
    return new Promise((resolve) => {
      const finish = (reply?: Reply): void => {
        this.#waiter = undefined;
        cancel();
        resolve(reply);
      };
      const cancel = this.#clock.after(waitMs, finish);
      this.#waiter = finish;
    });
  }

  /** For a deadline that can move while it is waited for. */
  async nextBy(deadlineMs: () => number): Promise<Reply | undefined> {
    for (;;) {
      const reply = await this.next(deadlineMs());
      if (reply || this.#clock.nowMs() >= deadlineMs()) return reply;
    }
  }

  deliver(pod: NodeId, body: Body): void {
    const reply = { from: this.#isBySeat ? seatOf(pod) : pod, body };
    if (this.#waiter) this.#waiter(reply);
    else this.#arrived.push(reply);
  }
}

/** Routes each message to the call that waits for it, or else to the handler for its kind. */
export class Messenger implements Sender {
  readonly self: NodeId;
  readonly witness: Witness = new Witness();
  gate: Gate | undefined;
  readonly #clock: Clock;
  readonly #network: Network;
  readonly #calls = new Map<number, Call>();
  readonly #handlers = new Map<Body['$case'], Handler<never>>();
  readonly #lastReplyAtMs = new Map<NodeId, number>();
  #lastCall: number;
  #isStopped = false;

  constructor(self: NodeId, { clock, random }: Run, network: Network) {
    this.self = self;
    this.#clock = clock;
    this.#network = network;
    // A random start, so that a reply meant for another process or an earlier run finds no call here.
    this.#lastCall = Math.floor(random.fraction() * 2 ** 52);
  }

  handle<Case extends Body['$case']>(kind: Case, handler: Handler<BodyOf<Case>>): void {
    this.#handlers.set(kind, handler);
  }

  send(to: NodeId, call: number, body: Body): void {
    if (this.#isStopped) return;
    if (to === this.self) void Promise.resolve().then(() => this.receive(to, { call, body }));
    else this.#network.send(to, this.witness.label(to, { call, body }));
  }

  forward(to: NodeId, envelope: Envelope): void {
    this.#network.send(to, envelope);
  }

  receive(from: NodeId, envelope: Envelope): void {
    const { call, body, origin } = envelope;
    if (this.#isStopped || !body) return;
    this.witness.observe(from, envelope);
    const handler = this.#handlers.get(body.$case);
    if (!handler) {
      this.#lastReplyAtMs.set(from, this.#clock.nowMs());
      this.#calls.get(call)?.deliver(from, body);
      return;
    }
    try {
      if (this.gate?.(from, envelope) !== false)
        handler(body.value as never, origin ?? from, call)?.catch(ignoreDiskError);
    } catch (error) {
      ignoreDiskError(error);
    }
  }

  lastReplyAtMs(server: NodeId): number {
    return this.#lastReplyAtMs.get(server) ?? Number.NEGATIVE_INFINITY;
  }

  /** With `route`, the conversation is with seats, and that gives each seat's pod. */
  async converse<Result>(
    conversation: (call: Call) => Promise<Result>,
    route?: (seat: NodeId) => NodeId,
  ): Promise<Result> {
    const number = ++this.#lastCall;
    const call = new Call(
      this.#clock,
      (to, body) => this.send(route ? route(to) : to, number, body),
      route !== undefined,
    );
    this.#calls.set(number, call);
    try {
      return await conversation(call);
    } finally {
      this.#calls.delete(number);
    }
  }

  stop(): void {
    this.#isStopped = true;
  }
}
