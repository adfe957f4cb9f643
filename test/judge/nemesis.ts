import { setTimeout as sleep } from 'node:timers/promises';
import type { Dev } from '../end-to-end/support/dev.js';
import type { SeededRandom } from '../simulation/world/seeded-random.js';
import { cut } from './firewall.js';

export type Fault = 'kill' | 'freeze' | 'isolate' | 'cut link';

/** From below the time in which heartbeats notice a silence to above that in which a connection is given up. */
const FAULT_MS = [800, 8000] as const;

/** Brings one fault after another on the regions, and at times a second one, which may be more than the plan bears. */
export class Nemesis {
  /** Those that are known to have struck. */
  readonly faults: Fault[] = [];
  readonly #dev: Dev;
  readonly #kinds: readonly Fault[];
  readonly #random: SeededRandom;
  readonly #say: (text: string) => void;

  constructor(dev: Dev, kinds: readonly Fault[], random: SeededRandom, say: (text: string) => void) {
    this.#dev = dev;
    this.#kinds = kinds;
    this.#random = random;
    this.#say = say;
  }

  /** Goes through every kind at least once, and resolves with all healed. */
  async run(durationMs: number, untilServing: () => Promise<void>): Promise<void> {
    const random = this.#random;
    const endMs = performance.now() + durationMs;
    const regions = this.#dev.ready.processes.map(({ region }) => region);
    for (let isFirstRound = true; performance.now() < endMs; isFirstRound = false) {
      for (const kind of random.shuffled(this.#kinds)) {
        // A fault proves little where nothing is being served, however slow the machine.
        await Promise.all([sleep(random.integer(1000, 3000)), untilServing()]);
        if (!isFirstRound && performance.now() >= endMs) return;
        const [first, second, third] = random.shuffled(regions);
        const strikes = [this.#strike(kind, first, third)];
        if (random.chance(0.3)) strikes.push(this.#strike(random.pick(this.#kinds), second, third));
        await Promise.all(strikes);
      }
    }
  }

  async #strike(kind: Fault, region: string, other: string): Promise<void> {
    const dev = this.#dev;
    const { pid } = dev.process(region);
    const lastsMs = this.#random.integer(...FAULT_MS);
    if (kind === 'kill') {
      this.#say(`kill ${region}`);
      await dev.restart(region);
    } else if (kind === 'freeze') {
      this.#say(`freeze ${region} for ${lastsMs} ms`);
      process.kill(pid, 'SIGSTOP');
      await sleep(lastsMs);
      process.kill(pid, 'SIGCONT');
    } else {
      const { processes, gateways, pid: supervisor } = dev.ready;
      const everyone = [supervisor, ...processes.map((it) => it.pid)].filter((candidate) => candidate !== pid);
      const ports = gateways.map(({ endpoint }) => new URL(endpoint).port);
      const heal = await cut([pid], kind === 'isolate' ? everyone : [dev.process(other).pid], ports);
      this.#say(`cut ${region} off from ${kind === 'isolate' ? 'all' : other} for ${lastsMs} ms`);
      await sleep(lastsMs);
      const lostPackets = await heal();
      this.#say(`  ${region} lost ${lostPackets} packets`);
      if (lostPackets === 0) return;
    }
    this.faults.push(kind);
  }
}
