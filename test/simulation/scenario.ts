import type { Condition } from '../../dataplane/store/key-value-store.js';
import { itemFor } from './workload.js';
import { randomPlan } from './world/random-plan.js';
import { SeededRandom } from './world/seeded-random.js';
import type { SimulatedPod } from './world/simulated-pod.js';
import { World } from './world/world.js';

/** A world with production tuning, perfect links and instant disks, for stories that are written out by hand. */
export function calmWorld(seed: number, faultTolerance = 1, frontEndCount = 3): World {
  const random = new SeededRandom(seed);
  return new World(random, randomPlan(random, faultTolerance, frontEndCount));
}

export const seeds = (count: number) => Array.from({ length: count }, (_, index) => index + 1);

export const put = (gateway: SimulatedPod, key: string, tag: string, condition: Condition = { kind: 'always' }) =>
  gateway.request(({ store }) => store.put(Buffer.from(key), itemFor(tag), condition));

export const remove = (gateway: SimulatedPod, key: string) =>
  gateway.request(({ store }) => store.delete(Buffer.from(key), { kind: 'always' }));

/** As expiry deletes. */
export const discard = (gateway: SimulatedPod, key: string) =>
  gateway.request(async ({ objects }) => objects.discard(Buffer.from(key), await objects.head(Buffer.from(key))));

export const get = async (gateway: SimulatedPod, key: string) =>
  (await gateway.request(({ store }) => store.get(Buffer.from(key))))?.description.tag;

export const head = async (gateway: SimulatedPod, key: string) =>
  (await gateway.request(({ store }) => store.head(Buffer.from(key))))?.tag;

export async function list(gateway: SimulatedPod): Promise<string[]> {
  const everything = Buffer.alloc(0);
  const page = await gateway.request(({ store }) => store.list({ prefix: everything, from: everything, limit: 100 }));
  return page.entries.map(({ key }) => Buffer.from(key).toString());
}

export async function timed(world: World, action: () => Promise<unknown>): Promise<number> {
  const startMs = world.scheduler.nowMs;
  await action();
  return world.scheduler.nowMs - startMs;
}

/** The placement model's figures for a front end, with only these sites up. */
export function modelLatencies(world: World, frontEnd: string, sites: readonly string[]) {
  const { phase1a = 0, phase2 = 0 } = world.configuration.quorums ?? {};
  const nth = (rank: number, from: string, to: string) =>
    sites.map((site) => world.oneWayMs(from, site) + world.oneWayMs(site, to)).sort((a, b) => a - b)[rank - 1];
  const writeMs = (delegate: string) =>
    Math.max(world.oneWayMs(frontEnd, delegate), nth(phase1a, frontEnd, delegate)) + nth(phase2, delegate, frontEnd);
  return { readMs: nth(phase1a, frontEnd, frontEnd), writeMs: Math.min(...[frontEnd, ...sites].map(writeMs)) };
}
