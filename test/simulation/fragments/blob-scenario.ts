import type { Epoch } from '../../../proto/generated/ramet/v1/control.js';
import { SeededRandom } from '../world/seeded-random.js';
import type { SimulatedPod } from '../world/simulated-pod.js';
import { World } from '../world/world.js';
import { plannedClass } from './blob-plans.js';
import { BLOB_TUNING } from './blob-story.js';

/** Tags whose bodies take several stripes. */
export const bigTags = (count: number) => Array.from({ length: count }, (_, index) => `big-${index}-1`);

export const MODES = ['linearizable', 'eventual'];

/** The first of the seeded plans with a code of 2 + 2f. */
export function blobWorld(mode: string, faultTolerance = 1, change: Partial<Epoch> = {}): World {
  for (let seed = 1; ; seed++) {
    const random = new SeededRandom(seed);
    const plan = plannedClass(random, mode === 'eventual', faultTolerance);
    if (plan.dataSplits === 2 && plan.sites.length === 2 + 2 * faultTolerance) {
      return new World(random, { ...plan, ...change }, BLOB_TUNING);
    }
  }
}

/** A site's acceptor or key-lookup server, and its fragment server. */
export const siteAt = (world: World, index: number) => [world.acceptors[index], world.fragmentServers[index]];

export function cutBetween({ network }: World, side: readonly SimulatedPod[], others: readonly SimulatedPod[]): void {
  for (const { name } of side)
    for (const other of others) network.cuts.add(`${name} ${other.name}`).add(`${other.name} ${name}`);
}

export const backlogOf = (pods: readonly SimulatedPod[]) =>
  Math.max(...pods.map(({ node }) => node?.backlog()?.objects ?? 0));
