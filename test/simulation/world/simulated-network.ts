import type { Envelope } from '../../../proto/generated/ramet/v1/peer.js';
import type { Scheduler } from './scheduler.js';
import type { SeededRandom } from './seeded-random.js';
import type { SimulatedPod } from './simulated-pod.js';
import { overTheWire } from './wire.js';

export const CALM = { loss: 0, duplication: 0, jitterMs: 0, straggling: 0, stragglerMs: 0 };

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
    const extraMs = this.interfere?.(from, target, envelope) ?? 0;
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
}
