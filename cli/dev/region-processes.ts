import type { PodFacts } from '../../operator/decisions/class-view.js';
import { type DataDirectory, makeDirectory } from './data-directory.js';
import type { ReadyProcess } from './ready-file.js';
import type { PodOrder } from './region-messages.js';
import { RegionProcess } from './region-process.js';

/** One process for each region that has a pod to run. */
export class RegionProcesses {
  readonly #directory: DataDirectory;
  readonly #processes = new Map<string, RegionProcess>();

  constructor(directory: DataDirectory) {
    this.#directory = directory;
  }

  get all(): RegionProcess[] {
    return [...this.#processes.values()];
  }

  async follow(orders: readonly PodOrder[]): Promise<void> {
    const regions = new Set(orders.map(({ settings }) => settings.region));
    await this.#stop(this.all.filter(({ region }) => !regions.has(region)));
    for (const region of regions) {
      const share = orders.filter(({ settings }) => settings.region === region);
      if (!this.#processes.has(region)) {
        await makeDirectory(this.#directory.ofRegion(region));
        this.#processes.set(region, new RegionProcess(region, share));
      }
      this.#processes.get(region)?.order(share);
    }
  }

  /** Undefined once the region has no pod to run. */
  of(region: string): RegionProcess | undefined {
    return this.#processes.get(region);
  }

  factsOf(orders: readonly PodOrder[]): PodFacts[] {
    return orders.flatMap((order) => this.#processes.get(order.settings.region)?.factsOf(order) ?? []);
  }

  /** Undefined while one of them waits to be started again. */
  describe(): ReadyProcess[] | undefined {
    const running = this.all.flatMap(({ region, pid }) =>
      pid === undefined ? [] : [{ region, pid, dataDir: this.#directory.ofRegion(region) }],
    );
    return running.length < this.#processes.size ? undefined : running.sort((a, b) => (a.region < b.region ? -1 : 1));
  }

  stop(): Promise<void> {
    return this.#stop(this.all);
  }

  async #stop(processes: readonly RegionProcess[]): Promise<void> {
    await Promise.all(processes.map((process) => process.stop()));
    for (const { region } of processes) this.#processes.delete(region);
  }
}
