import { PARTITIONS } from '../../../dataplane/ring/partitions.js';
import type { Epoch } from '../../../proto/generated/ramet/v1/control.js';
import { plannedClass } from '../fragments/blob-plans.js';
import { SeededRandom } from '../world/seeded-random.js';
import { EMPTY_DISK, type Snapshot } from '../world/simulated-disk.js';
import type { SimulatedPod } from '../world/simulated-pod.js';
import type { World } from '../world/world.js';

const PATIENCE_MS = 400_000;

/** Three copies, where `blobWorld` has 2+2. */
export function otherPlan(mode: string, bytesPerSecond = 1e9) {
  for (let seed = 1; ; seed++) {
    const plan = plannedClass(new SeededRandom(seed), mode === 'eventual');
    if (plan.sites.length === 3) return { ...plan, repair: { ...plan.repair, bytesPerSecond } };
  }
}

/** Does to a simulated class what the operator does to a real one. Each pod hears of a change in its own time. */
export class Steward {
  readonly #world: World;
  delayMaxMs = 0;

  constructor(world: World) {
    this.#world = world;
  }

  /** `moved` are the partitions that may leave replica 0. Resolves once they have arrived and spare pods are gone. */
  async resize(region: string, replicas: number, moved: readonly number[] = PARTITIONS): Promise<void> {
    await this.beginResize(region, replicas, moved);
    await this.finishResize(region, replicas);
  }

  async beginResize(region: string, replicas: number, moved: readonly number[] = PARTITIONS): Promise<void> {
    const { random, configuration } = this.#world;
    const site = configuration.sites.find((each) => each.region === region);
    await this.#setPods(region, Math.max(replicas, site.addresses.length));
    const primaries = Uint8Array.from(PARTITIONS, (partition) =>
      moved.includes(partition) ? random.integer(0, replicas - 1) : 0,
    );
    const secondaries = replicas > 1 ? primaries.map((replica) => (replica + 1) % replicas) : new Uint8Array(0);
    const ring = { revision: (site.ring?.revision ?? 0) + 1, primaries, secondaries };
    await this.#change((epoch) => ({
      ...epoch,
      sites: epoch.sites.map((each) => (each.region === region ? { ...each, ring } : each)),
    }));
  }

  async finishResize(region: string, replicas: number): Promise<void> {
    const world = this.#world;
    const isPlaced = ({ node, home }: SimulatedPod) => {
      const share = node?.share();
      return (
        share?.awaited === 0 && share.surplus === 0 && (Number(home.id.split('#')[1]) < replicas || share.isDrained)
      );
    };
    await world.until(
      `the ring of ${region}`,
      PATIENCE_MS,
      () => world.servers.filter((pod) => pod.region === region).every(isPlaced),
      400,
    );
    await this.#setPods(region, replicas);
  }

  /** With an empty one, or a copy of an older one. Resolves once it votes again. */
  async replaceDisk(pod: SimulatedPod, snapshot: Snapshot = EMPTY_DISK): Promise<void> {
    const world = this.#world;
    pod.crash();
    pod.disk.restore(snapshot);
    await world.scheduler.sleep(world.random.pick([0, 50, 2000]));
    pod.start();
    const isWhole = () =>
      pod.node?.standing().kind === 'voting' && !pod.node.backlog()?.rebuilding && !pod.node.backlog()?.objects;
    await world.until(`${pod.name} to be rebuilt`, PATIENCE_MS, isWhole, 400);
  }

  async migrate(plan: Epoch): Promise<void> {
    await this.beginMigration(plan);
    await this.finishMigration();
  }

  async beginMigration(plan: Epoch): Promise<void> {
    const world = this.#world;
    const { links, frontEnds, number } = world.configuration;
    const next = { ...plan, number: number + 1, links, frontEnds };
    await this.#publish({ epochs: [world.configuration, next], isMoving: false });
    const isUp = ({ node, home }: SimulatedPod) =>
      home.epoch === number ||
      (node?.standing().kind === 'voting' && node.share().awaited + node.share().surplus === 0);
    await world.until('the new epoch to start', PATIENCE_MS, () => world.servers.every(isUp), 400);
    await this.#publish({ ...world.published, isMoving: true }, false);
  }

  async finishMigration(): Promise<void> {
    const world = this.#world;
    const [, next] = world.published.epochs;
    const verified = () =>
      world.acceptors.map(({ node }) => node?.migration()).find((progress) => progress?.stage === 'VERIFIED');
    await world.until('the migration', PATIENCE_MS, () => verified() !== undefined, 400);
    world.configuration = { ...next, forgottenUpTo: verified().forgottenUpTo };
    await this.#publish({ epochs: [world.configuration], isMoving: false });
  }

  #setPods(region: string, count: number): Promise<void> {
    const resized = (server) => (server.region === region ? { ...server, addresses: Array(count).fill('') } : server);
    return this.#change((epoch) => ({
      ...epoch,
      sites: epoch.sites.map(resized),
      fragmentServers: epoch.fragmentServers.map(resized),
    }));
  }

  #change(change: (epoch: Epoch) => Epoch): Promise<void> {
    this.#world.configuration = change(this.#world.configuration);
    return this.#publish({ epochs: [this.#world.configuration], isMoving: false });
  }

  async #publish(configuration: World['published'], waits = true): Promise<void> {
    const world = this.#world;
    const { random, scheduler } = world;
    world.published = { ...world.published, ...configuration };
    for (const pod of world.followServers()) pod.start();
    for (const pod of world.pods)
      scheduler.after(random.between(0, this.delayMaxMs), () => pod.configure(world.published));
    if (waits) await scheduler.sleep(this.delayMaxMs + 1);
  }
}
