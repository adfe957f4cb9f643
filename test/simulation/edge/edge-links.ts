import type { Envelope } from '../../../proto/generated/ramet/v1/peer.js';
import { podId, seatOf } from '../../../proto/seats.js';
import type { Scheduler } from '../world/scheduler.js';
import type { SeededRandom } from '../world/seeded-random.js';
import { CALM } from '../world/simulated-network.js';
import { overTheWire } from '../world/wire.js';
import type { SimulatedEdge } from './simulated-edge.js';

export const kindOf = ({ body }: Envelope) => (body?.$case === 'edge' ? body.value.kind?.$case : undefined);

/** The network between the edges. */
export class EdgeLinks {
  weather = CALM;
  /** Pass every message through the wire format, and count its bytes. That is slower. */
  encodes = false;
  /** `from to`; one way. */
  readonly cuts = new Set<string>();
  /** By kind of message, or of call to the core. */
  readonly traffic = new Map<string, { messages: number; bytes: number }>();
  /** Gives the extra delay of a message that a test singles out; `Infinity` loses it. */
  interfere: ((from: string, to: string, envelope: Envelope) => number | undefined) | undefined;
  readonly #scheduler: Scheduler;
  readonly #random: SeededRandom;
  readonly #edges: ReadonlyMap<string, SimulatedEdge>;
  readonly #roundTripMs: (from: string, to: string) => number;

  constructor(
    scheduler: Scheduler,
    random: SeededRandom,
    edges: ReadonlyMap<string, SimulatedEdge>,
    roundTripMs: (from: string, to: string) => number,
  ) {
    this.#scheduler = scheduler;
    this.#random = random;
    this.#edges = edges;
    this.#roundTripMs = roundTripMs;
  }

  count(kind: string, bytes = 0): void {
    const total = this.traffic.get(kind) ?? { messages: 0, bytes: 0 };
    this.traffic.set(kind, { messages: total.messages + 1, bytes: total.bytes + bytes });
  }

  send(from: string, pod: string, envelope: Envelope): void {
    const to = seatOf(pod);
    const target = this.#edges.get(to);
    const wire = this.encodes ? overTheWire(envelope) : undefined;
    this.count(kindOf(envelope), wire?.sizeBytes);
    if (!target || (this.cuts.size > 0 && this.cuts.has(`${from} ${to}`))) return;
    const { loss, duplication, jitterMs, straggling, stragglerMs } = this.weather;
    const random = this.#random;
    const extraMs = this.interfere?.(from, to, envelope) ?? 0;
    if (extraMs === Number.POSITIVE_INFINITY || random.chance(loss)) return;
    const message = wire?.message ?? envelope;
    const deliver = (isLate: boolean) => {
      const lateMs = (isLate ? random.between(0, stragglerMs) : 0) + (jitterMs && random.between(0, jitterMs));
      this.#scheduler.after(this.#roundTripMs(from, to) / 2 + extraMs + lateMs, () =>
        target.receive(podId(from, 0), message),
      );
    };
    deliver(random.chance(straggling));
    if (random.chance(duplication)) deliver(random.chance(0.5));
  }
}
