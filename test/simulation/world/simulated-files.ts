import type { Files } from '../../../dataplane/ports/ports.js';
import type { SeededRandom } from './seeded-random.js';

/** Holds only what is durable. A write that a crash interrupts leaves any part of itself behind. */
export class SimulatedFiles {
  readonly durable = new Map<string, Buffer>();
  readonly #random: SeededRandom;
  readonly #unsynced = new Set<{ name: string; offset: number; bytes: Buffer }>();

  constructor(random: SeededRandom) {
    this.#random = random;
  }

  /** `later` waits for the disk, on the timer of one run of a process. */
  open(later: () => Promise<void>): Files {
    return {
      write: async (name, offset, parts) => {
        const write = { name, offset, bytes: Buffer.concat(parts) };
        this.#unsynced.add(write);
        await later();
        this.#unsynced.delete(write);
        this.#apply(name, offset, write.bytes);
      },
      read: async (name, offset, length) => {
        await later();
        return Buffer.from(this.durable.get(name)?.subarray(offset, offset + length) ?? []);
      },
      remove: async (name) => {
        await later();
        this.durable.delete(name);
      },
    };
  }

  crash(): void {
    for (const { name, offset, bytes } of this.#unsynced) {
      this.#apply(name, offset, bytes.subarray(0, this.#random.integer(0, bytes.length)));
    }
    this.#unsynced.clear();
  }

  damage(name: string, how: 'flip' | 'truncate' | 'remove'): void {
    const file = this.durable.get(name) ?? Buffer.alloc(0);
    const position = this.#random.integer(0, Math.max(0, file.length - 1));
    if (how === 'flip') file[position] ^= 1 << this.#random.integer(0, 7);
    if (how === 'truncate') this.durable.set(name, file.subarray(0, position));
    if (how === 'remove') this.durable.delete(name);
  }

  #apply(name: string, offset: number, bytes: Buffer): void {
    const old = this.durable.get(name) ?? Buffer.alloc(0);
    const file = Buffer.concat([old], Math.max(old.length, offset + bytes.length));
    bytes.copy(file, offset);
    this.durable.set(name, file);
  }
}
