import { mkdtempSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Dev } from '../end-to-end/support/dev.js';
import { freeze, putBack, snapshot } from '../end-to-end/support/snapshots.js';
import type { SeededRandom } from '../simulation/world/seeded-random.js';
import { cut } from './firewall.js';

export const DISK_FAULTS = ['lose disk', 'older disk', 'older disk, site away'] as const;
export type Fault = 'kill' | 'freeze' | (typeof DISK_FAULTS)[number] | 'isolate' | 'cut link';

const isOfDisk = (kind: Fault) => DISK_FAULTS.some((it) => it === kind);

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
    // Always the same, since nothing here waits for a rebuild, and two sites that lose writes at once may lose data.
    const unlucky = random.pick(this.#dev.ready.plans[0].spec.sites);
    const passing = this.#kinds.filter((kind) => !isOfDisk(kind));
    for (let isFirstRound = true; performance.now() < endMs; isFirstRound = false) {
      for (const kind of random.shuffled(this.#kinds)) {
        // A fault proves little where nothing is being served, however slow the machine.
        await Promise.all([sleep(random.integer(1000, 3000)), untilServing()]);
        if (!isFirstRound && performance.now() >= endMs) return;
        const regions = random.shuffled(this.#regions());
        const first = isOfDisk(kind) ? unlucky : regions[0];
        const [second, third = second] = regions.filter((region) => region !== first);
        const { sites } = this.#dev.ready.plans[0].spec;
        const otherSite = regions.find((region) => region !== first && sites.includes(region)) ?? third;
        const isWithSiteAway = kind === 'older disk, site away';
        const strikes = [this.#strikeIfThere(kind, first, isWithSiteAway ? otherSite : third)];
        if (!isWithSiteAway && random.chance(0.3))
          strikes.push(this.#strikeIfThere(random.pick(passing), second, third));
        await Promise.all(strikes);
      }
    }
  }

  #regions(): string[] {
    return this.#dev.ready.processes.map(({ region }) => region);
  }

  /** A migration may end a region's process at any moment. */
  async #strikeIfThere(kind: Fault, region: string, other: string): Promise<void> {
    const isGone = () => [region, other].some((name) => !this.#regions().includes(name));
    try {
      await this.#strike(kind, region, other);
    } catch (error) {
      await this.#dev.until(isGone).catch(() => Promise.reject(error));
    }
  }

  async #strike(kind: Fault, region: string, other: string): Promise<void> {
    const dev = this.#dev;
    const { pid, dataDir } = dev.process(region);
    const lastsMs = this.#random.integer(...FAULT_MS);
    if (kind === 'kill') {
      this.#say(`kill ${region}`);
      await dev.restart(region);
    } else if (kind === 'lose disk') {
      this.#say(`empty the disks of ${region}`);
      process.kill(pid, 'SIGSTOP');
      const lost = mkdtempSync(`${dataDir}-lost-`);
      for (const name of readdirSync(dataDir)) renameSync(join(dataDir, name), join(lost, name));
      await dev.restart(region);
      rmSync(lost, { recursive: true });
    } else if (isOfDisk(kind)) {
      const isAway = kind === 'older disk, site away';
      this.#say(`put back the disks of ${region} after ${lastsMs} ms${isAway ? `, with ${other} frozen` : ''}`);
      const copy = await snapshot(dev, region);
      // With a site away, every write of this time rests on the disks that are then put back.
      const thaw = isAway ? await freeze(dev, other) : undefined;
      await sleep(lastsMs);
      await putBack(dev, { [region]: copy }).finally(thaw);
      await dev.until(() => dev.process(region).pid !== pid);
      rmSync(copy, { recursive: true });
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
