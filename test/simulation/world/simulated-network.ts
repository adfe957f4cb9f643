import type { Envelope } from '../../../proto/generated/ramet/v1/peer.js';
import type { Scheduler } from './scheduler.js';
import type { SeededRandom } from './seeded-random.js';
import type { SimulatedPod } from './simulated-pod.js';
import { overTheWire } from './wire.js';

export const CALM = { loss: 0, duplication: 0, jitterMs: 0, straggling: 0, stragglerMs: 0 };

const PROGRESS_INTERVAL_MS = 100;
/** A slow link drops what would wait longer, as a full outbox does. */
const QUEUE_MAX_MS = 60_000;

const carriesFragments = ({ body }: Envelope) =>
  (body?.$case === 'store' && body.value.stripe) || (body?.$case === 'fetchReply' && body.value.fragments.length > 0);

export class SimulatedNetwork {
  weather = CALM;
  /** Pass every message through the wire format, which is slower. */
  encodes = false;
  /** `from to`, by pod name; one way. */
  readonly cuts = new Set<string>();
  readonly pods = new Map<string, SimulatedPod>();
  /** See every message that is sent, lost or not. */
  readonly observers: ((from: SimulatedPod, to: string, envelope: Envelope) => void)[] = [];
  /** Gives the extra delay of a message that a test singles out; `Infinity` loses it. */
  interfere: ((from: SimulatedPod, to: SimulatedPod, envelope: Envelope) => number | undefined) | undefined;
  /** For a pod whose links are slow: how long each of them takes over a fragment, which all else then waits behind. */
  readonly fragmentMs = new Map<SimulatedPod, number>();
  /** By `from to`. */
  readonly #busyUntilMs = new Map<string, number>();
  readonly #scheduler: Scheduler;
  readonly #random: SeededRandom;
  readonly #oneWayMs: (from: string, to: string) => number;

  constructor(scheduler: Scheduler, random: SeededRandom, oneWayMs: (from: string, to: string) => number) {
    this.#scheduler = scheduler;
    this.#random = random;
    this.#oneWayMs = oneWayMs;
  }

  send(from: SimulatedPod, to: string, envelope: Envelope, sender = from.id): void {
    for (const observe of this.observers) observe(from, to, envelope);
    const target = this.pods.get(to);
    if (!target || (this.cuts.size > 0 && this.cuts.has(`${from.name} ${target.name}`))) return;
    const { loss, duplication, jitterMs, straggling, stragglerMs } = this.weather;
    const random = this.#random;
    const extraMs = (this.interfere?.(from, target, envelope) ?? 0) + this.#queueMs(from, target, envelope);
    if (extraMs === Number.POSITIVE_INFINITY || random.chance(loss)) return;
    const message = this.encodes ? overTheWire(envelope).message : envelope;
    const deliver = (isLate: boolean) => {
      const lateMs = (isLate ? random.between(0, stragglerMs) : 0) + (jitterMs && random.between(0, jitterMs));
      const delayMs = this.#oneWayMs(from.region, target.region) + extraMs + lateMs;
      this.#scheduler.after(delayMs, () => target.receive(to, sender, message));
    };
    deliver(random.chance(straggling));
    if (random.chance(duplication)) deliver(random.chance(0.5));
  }

  /** While a fragment is crossing, both ends hear of its progress, as they do from the real transport. */
  #queueMs(from: SimulatedPod, to: SimulatedPod, envelope: Envelope): number {
    const fragmentMs = this.fragmentMs.get(from) ?? this.fragmentMs.get(to);
    if (fragmentMs === undefined) return 0;
    const [link, { nowMs }] = [`${from.name} ${to.name}`, this.#scheduler];
    const startMs = Math.max(0, (this.#busyUntilMs.get(link) ?? 0) - nowMs);
    if (startMs > QUEUE_MAX_MS) return Number.POSITIVE_INFINITY;
    const endMs = startMs + (carriesFragments(envelope) ? fragmentMs : 0.001);
    this.#busyUntilMs.set(link, nowMs + endMs);
    const tell = (pod: SimulatedPod, { id }: SimulatedPod) => pod.isPaused || pod.node?.member.onProgress(id);
    for (let atMs = startMs + PROGRESS_INTERVAL_MS; atMs < endMs; atMs += PROGRESS_INTERVAL_MS)
      this.#scheduler.after(atMs, () => this.fragmentMs.size > 0 && [tell(from, to), tell(to, from)]);
    return endMs;
  }
}
