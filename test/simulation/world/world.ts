import type { EpochsConfiguration } from '../../../dataplane/membership/epochs.js';
import { DEFAULT_TUNING, type Tuning } from '../../../dataplane/membership/tuning.js';
import { FEATURE_LEVEL } from '../../../proto/feature-level.js';
import type { Epoch } from '../../../proto/generated/ramet/v1/control.js';
import { podId, seatOf } from '../../../proto/seats.js';
import { Scheduler } from './scheduler.js';
import type { SeededRandom } from './seeded-random.js';
import { SimulatedDisk } from './simulated-disk.js';
import { SimulatedNetwork } from './simulated-network.js';
import { addressIn, SimulatedPod } from './simulated-pod.js';

/** One class: its servers, and a gateway for each front end, on a simulated network, disks and clocks. */
export class World {
  readonly scheduler = new Scheduler();
  readonly random: SeededRandom;
  /** The epoch that the class has, or is leaving. */
  configuration: Epoch;
  /** What an operator would now tell the pods. */
  published: EpochsConfiguration;
  readonly tuning: Tuning;
  readonly network: SimulatedNetwork;
  readonly gateways: readonly SimulatedPod[];
  /** Of every epoch. */
  servers: readonly SimulatedPod[] = [];
  /** Their disks have been wiped or corrupted. */
  readonly damagedSites = new Set<string>();
  readonly #oneWayMs = new Map<string, Map<string, number>>();

  constructor(random: SeededRandom, configuration: Epoch, tuning = DEFAULT_TUNING) {
    this.random = random;
    this.configuration = configuration;
    this.published = { epochs: [configuration], isMoving: false, featureLevel: FEATURE_LEVEL };
    this.tuning = tuning;
    for (const { from, to, oneWayMs } of configuration.links) {
      this.#oneWayMs.set(from, (this.#oneWayMs.get(from) ?? new Map()).set(to, oneWayMs));
    }
    this.network = new SimulatedNetwork(this.scheduler, random, (from, to) => this.oneWayMs(from, to));
    this.gateways = configuration.frontEnds.map(
      ({ region }, index) => new SimulatedPod(this, `gateway-${index}`, region),
    );
    this.followServers();
  }

  /** Or, in an eventual class, key-lookup servers. */
  get acceptors(): readonly SimulatedPod[] {
    return this.servers.filter(({ home, region }) => seatOf(home.id) === region);
  }

  get fragmentServers(): readonly SimulatedPod[] {
    return this.servers.filter(({ home, region }) => seatOf(home.id) !== region);
  }

  get pods(): readonly SimulatedPod[] {
    return [...this.servers, ...this.gateways];
  }

  /** The first replica of a seat of the first epoch. */
  server(seat: string): SimulatedPod {
    return this.servers.find(({ name }) => name === seat);
  }

  /** Makes the pods that `published` names, and removes those that it does not. Gives the new ones. */
  followServers(): SimulatedPod[] {
    const wanted = this.published.epochs.flatMap(({ number, sites, fragmentServers }) =>
      [...sites.map((site) => ({ ...site, id: site.region })), ...fragmentServers].flatMap(
        ({ id, region, addresses }) =>
          addresses.map((_, replica) => ({
            name: addressIn(number, replica === 0 ? id : podId(id, replica)),
            region,
            home: { id: podId(id, replica), epoch: number },
          })),
      ),
    );
    const before = this.servers;
    this.servers = wanted.map(
      ({ name, region, home }) =>
        before.find((pod) => pod.name === name) ??
        new SimulatedPod(this, name, region, new SimulatedDisk(this.random), home),
    );
    for (const pod of before.filter((old) => !this.servers.includes(old))) {
      pod.isRemoved = true;
      pod.crash();
    }
    return this.servers.filter((pod) => !before.includes(pod));
  }

  oneWayMs(from: string, to: string): number {
    return this.#oneWayMs.get(from)?.get(to) ?? 0;
  }

  /** Starts every pod, waits until each sees every site, and then runs `story`. */
  run<Result>(story: () => Promise<Result>): Promise<Result> {
    return this.scheduler.run(async () => {
      for (const pod of this.pods) pod.start();
      const isReady = ({ node }: SimulatedPod) =>
        node?.member.crew(0).leaders().length === this.configuration.sites.length &&
        node.member.crew(0).liveFragmentServers().length === this.configuration.fragmentServers.length &&
        !node.backlog?.()?.rebuilding;
      await this.until('every site to vote', 60_000, () => this.pods.every(isReady));
      return story();
    });
  }

  async until(what: string, limitMs: number, isDone: () => boolean, stepMs = 100): Promise<void> {
    const deadlineMs = this.scheduler.nowMs + limitMs;
    while (!isDone()) {
      if (this.scheduler.nowMs > deadlineMs) throw new Error(`Waited ${limitMs} ms in vain for ${what}.`);
      await this.scheduler.sleep(stepMs);
    }
  }
}
