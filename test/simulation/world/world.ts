import { DEFAULT_TUNING, type Tuning } from '../../../dataplane/membership/tuning.js';
import type { Configuration } from '../../../proto/generated/ramet/v1/control.js';
import { Scheduler } from './scheduler.js';
import type { SeededRandom } from './seeded-random.js';
import { SimulatedDisk } from './simulated-disk.js';
import { SimulatedNetwork } from './simulated-network.js';
import { SimulatedPod } from './simulated-pod.js';

/** One class: its servers, and a gateway for each front end, on a simulated network, disks and clocks. */
export class World {
  readonly scheduler = new Scheduler();
  readonly random: SeededRandom;
  readonly configuration: Configuration;
  readonly tuning: Tuning;
  readonly network: SimulatedNetwork;
  /** Or, in an eventual class, key-lookup servers. */
  readonly acceptors: readonly SimulatedPod[];
  readonly fragmentServers: readonly SimulatedPod[];
  readonly gateways: readonly SimulatedPod[];
  readonly pods: readonly SimulatedPod[];
  /** Their disks have been wiped or corrupted. */
  readonly damagedSites = new Set<string>();
  readonly #oneWayMs = new Map<string, Map<string, number>>();

  constructor(random: SeededRandom, configuration: Configuration, tuning = DEFAULT_TUNING) {
    this.random = random;
    this.configuration = configuration;
    this.tuning = tuning;
    for (const { from, to, oneWayMs } of configuration.links) {
      this.#oneWayMs.set(from, (this.#oneWayMs.get(from) ?? new Map()).set(to, oneWayMs));
    }
    this.network = new SimulatedNetwork(this.scheduler, random, (from, to) => this.oneWayMs(from, to));
    this.acceptors = configuration.sites.map(
      ({ region }) => new SimulatedPod(this, region, region, new SimulatedDisk(random)),
    );
    this.gateways = configuration.frontEnds.map(
      ({ region }, index) => new SimulatedPod(this, `gateway-${index}`, region, undefined),
    );
    this.fragmentServers = configuration.fragmentServers.map(
      ({ id, region }) => new SimulatedPod(this, id, region, new SimulatedDisk(random)),
    );
    this.pods = [...this.acceptors, ...this.fragmentServers, ...this.gateways];
  }

  oneWayMs(from: string, to: string): number {
    return this.#oneWayMs.get(from)?.get(to) ?? 0;
  }

  /** Starts every pod, waits until each sees every site, and then runs `story`. */
  run<Result>(story: () => Promise<Result>): Promise<Result> {
    return this.scheduler.run(async () => {
      for (const pod of this.pods) pod.start();
      const isReady = ({ node }: SimulatedPod) =>
        node?.member.heartbeats.leaders().length === this.acceptors.length &&
        node.member.heartbeats.liveFragmentServers().length === this.fragmentServers.length &&
        !node.backlog?.()?.rebuilding;
      await this.until('every site to vote', 60_000, () => this.pods.every(isReady));
      return story();
    });
  }

  async until(what: string, limitMs: number, isDone: () => boolean): Promise<void> {
    const deadlineMs = this.scheduler.nowMs + limitMs;
    while (!isDone()) {
      if (this.scheduler.nowMs > deadlineMs) throw new Error(`Waited ${limitMs} ms in vain for ${what}.`);
      await this.scheduler.sleep(100);
    }
  }
}
