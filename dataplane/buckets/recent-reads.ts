import { LRUCache } from 'lru-cache';
import type { Clock } from '../ports/ports.js';

interface Reading<Value> {
  readonly value: Value;
  /** When the read began, so the value is no older than this. */
  readonly atMs: number;
}

/** Spares most requests a read of what seldom changes, and reads it again before it is too old to use. */
export class RecentReads<Value> {
  readonly #clock: Clock;
  readonly #read: (name: string) => Promise<Value>;
  readonly #readings: LRUCache<string, Reading<Value>>;
  readonly #underWay = new Map<string, Promise<Reading<Value>>>();

  constructor(
    clock: Clock,
    read: (name: string) => Promise<Value>,
    maxBytes: number,
    sizeBytes: (value: Value) => number,
  ) {
    this.#clock = clock;
    this.#read = read;
    this.#readings = new LRUCache({ maxSize: maxBytes, sizeCalculation: ({ value }) => sizeBytes(value) });
  }

  /** A value that was current no longer than `maxAgeMs` before this call. */
  async get(name: string, maxAgeMs: (value: Value) => number): Promise<Value> {
    const nowMs = this.#clock.nowMs();
    const isYounger = (reading: Reading<Value>, share: number): boolean =>
      nowMs - reading.atMs < share * maxAgeMs(reading.value);
    const known = this.#readings.get(name);
    const underWay = this.#underWay.get(name);
    if (known && isYounger(known, 1)) {
      if (!underWay && !isYounger(known, 0.5)) this.#refresh(name).catch(() => undefined);
      return known.value;
    }
    const joined = known && maxAgeMs(known.value) === 0 ? undefined : await underWay;
    return (joined && isYounger(joined, 1) ? joined : await this.#refresh(name)).value;
  }

  /** However old it is. */
  last(name: string): Value | undefined {
    return this.#readings.peek(name)?.value;
  }

  /** For a value that was current at `atMs` or later. */
  remember(name: string, value: Value, atMs: number): void {
    if (atMs >= (this.#readings.peek(name)?.atMs ?? atMs)) this.#readings.set(name, { value, atMs });
  }

  async #refresh(name: string): Promise<Reading<Value>> {
    const atMs = this.#clock.nowMs();
    const reading = this.#read(name).then((value) => ({ value, atMs }));
    this.#underWay.set(name, reading);
    try {
      this.remember(name, (await reading).value, atMs);
      return reading;
    } finally {
      if (this.#underWay.get(name) === reading) this.#underWay.delete(name);
    }
  }
}
