import type { Peer } from '../../policy/host.js';
import type { EdgeMessage } from '../../proto/generated/ramet/v1/edge.js';
import type { Envelope } from '../../proto/generated/ramet/v1/peer.js';
import { podId, seatOf } from '../../proto/seats.js';
import type { Network, NodeId } from '../ports/ports.js';
import type { EdgeRun } from './edge-run.js';

export type Message = NonNullable<EdgeMessage['kind']>;
export type MessageOf<Case extends Message['$case']> = Extract<Message, { $case: Case }>['value'];
type Handler<Value> = (value: Value, from: string, reply: (message: Message) => void) => unknown;

/** A replica is down once this many heartbeats, and a round trip, have passed with no answer. */
const SILENT_BEATS: number = 3;
const ROUND_TRIP_SAMPLES: number = 8;
const UNMEASURED_ROUND_TRIP_MS: number = 300;
const REPLY_MARGIN_MS: number = 1500;

interface Contact {
  readonly samplesMs: number[];
  answeredAtMs: number;
  isUp: boolean;
}

/** The other replicas, by region: which of them answer, and the messages to and from them. */
export class Peers {
  readonly #run: EdgeRun;
  readonly #network: Network;
  readonly #handlers = new Map<Message['$case'], Handler<never>>();
  readonly #calls = new Map<number, (reply: Message | undefined) => void>();
  readonly #watchers: ((region: string, isUp: boolean) => void)[] = [];
  #contacts = new Map<string, Contact>();
  #lastCall: number;

  constructor(run: EdgeRun, network: Network) {
    this.#run = run;
    this.#network = network;
    // A random start, so that a reply meant for an earlier run finds no call here.
    this.#lastCall = Math.floor(run.random.fraction() * 2 ** 52);
    this.handle('ping', (value, from) => this.#transmit(from, { $case: 'pong', value }));
    this.handle('pong', ({ sentMs }, from) => this.#onPong(from, run.nowMs() - sentMs));
  }

  get all(): string[] {
    return [...this.#contacts.keys()];
  }

  get live(): Peer[] {
    return this.all.filter((name) => this.isUp(name)).map((name) => ({ name, roundTripMs: this.roundTripMs(name) }));
  }

  setReplicas(regions: readonly string[]): void {
    const blank = (): Contact => ({ samplesMs: [], answeredAtMs: 0, isUp: false });
    const others = regions.filter((region) => region !== this.#run.region);
    this.#contacts = new Map(others.map((region) => [region, this.#contacts.get(region) ?? blank()]));
  }

  has(region: string): boolean {
    return this.#contacts.has(region);
  }

  isUp(region: string): boolean {
    return this.#contacts.get(region)?.isUp === true;
  }

  /** The least of the latest, which queues and pauses do not disturb. */
  roundTripMs(region: string): number {
    const samplesMs = this.#contacts.get(region)?.samplesMs ?? [];
    return samplesMs.length > 0 ? Math.min(...samplesMs) : UNMEASURED_ROUND_TRIP_MS;
  }

  onLiveness(watcher: (region: string, isUp: boolean) => void): void {
    this.#watchers.push(watcher);
  }

  handle<Case extends Message['$case']>(kind: Case, handler: Handler<MessageOf<Case>>): void {
    this.#handlers.set(kind, handler);
  }

  /** It leaves once all that has been done so far is durable, so no replica hears of what a crash could take back. */
  send(to: string, message: Message, call = 0): void {
    this.#run.journal.afterSync(() => this.#transmit(to, message, call));
  }

  /** Nothing if no reply comes in time. Each earlier try doubles that time, which a slow link may need. */
  ask(to: string, message: Message, earlierTries = 0): Promise<Message | undefined> {
    const call = ++this.#lastCall;
    return new Promise((resolve) => {
      const finish = (reply?: Message): void => {
        this.#calls.delete(call);
        cancel();
        resolve(reply);
      };
      const cancel = this.#run.after((2 * this.roundTripMs(to) + REPLY_MARGIN_MS) * 2 ** earlierTries, finish);
      this.#calls.set(call, finish);
      this.send(to, message, call);
    });
  }

  receive(pod: NodeId, { call, body }: Envelope): void {
    const from = seatOf(pod);
    const message = body?.$case === 'edge' ? body.value.kind : undefined;
    if (!message || !this.has(from)) return;
    const handler = this.#handlers.get(message.$case);
    this.#run.spawn(() => handler?.(message.value as never, from, (reply) => this.send(from, reply, call)));
    this.#calls.get(call)?.(message);
  }

  onLinkChange(pod: NodeId, isOpen: boolean): void {
    if (isOpen) this.#ping(seatOf(pod));
    else this.#setUp(seatOf(pod), false);
  }

  /** Its heartbeats wait behind a long message, which is sign enough of life. */
  onProgress(pod: NodeId): void {
    const contact = this.#contacts.get(seatOf(pod));
    if (contact?.isUp) contact.answeredAtMs = this.#run.nowMs();
  }

  beat(): void {
    const silenceMs = SILENT_BEATS * this.#run.tuning.heartbeatMs;
    for (const [region, { answeredAtMs }] of this.#contacts) {
      if (this.#run.nowMs() - answeredAtMs > silenceMs + this.roundTripMs(region)) this.#setUp(region, false);
      this.#ping(region);
    }
  }

  #ping(region: string): void {
    this.#transmit(region, { $case: 'ping', value: { sentMs: this.#run.nowMs() } });
  }

  #onPong(region: string, roundTripMs: number): void {
    const contact = this.#contacts.get(region);
    if (!contact || roundTripMs < 0) return;
    // What was measured before a silence may be of another route.
    if (!contact.isUp) contact.samplesMs.length = 0;
    if (contact.samplesMs.push(Math.min(roundTripMs, REPLY_MARGIN_MS)) > ROUND_TRIP_SAMPLES) contact.samplesMs.shift();
    contact.answeredAtMs = this.#run.nowMs();
    this.#setUp(region, true);
  }

  #setUp(region: string, isUp: boolean): void {
    const contact = this.#contacts.get(region);
    if (!contact || contact.isUp === isUp) return;
    contact.isUp = isUp;
    for (const watcher of this.#watchers) this.#run.spawn(() => watcher(region, isUp));
  }

  #transmit(to: string, kind: Message, call = 0): void {
    if (!this.#run.isStopped) this.#network.send(podId(to, 0), { call, body: { $case: 'edge', value: { kind } } });
  }
}
