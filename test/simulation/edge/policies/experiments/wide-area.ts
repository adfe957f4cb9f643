import { bundledPolicy } from '../../../../../policy/bundled.js';
import { SeededRandom } from '../../../world/seeded-random.js';
import { EdgeWorld } from '../../edge-world.js';
import type { SimulatedEdge } from '../../simulated-edge.js';

export const REGIONS = Array.from({ length: 50 }, (_, index) => `r${index}`);
/** For the first pings, and for the tree to form. */
export const SETTLE_MS = 15_000;
const LINK_MEAN_MS = 26.49;
const TRANSIT_ROUTERS = 5;
const STUBS_PER_ROUTER = 3;

/** One transit domain and its stubs, with the paper's mean delay on a link. The core is placed like any replica. */
function drawRoundTrips() {
  const random = new SeededRandom(1);
  const links = new Map<string, number>();
  const linkMs = (name: string) => {
    if (!links.has(name)) links.set(name, random.between(5, 2 * LINK_MEAN_MS - 5));
    return links.get(name);
  };
  const stubs = new Map(
    [...REGIONS, 'core'].map((name) => [name, random.integer(0, TRANSIT_ROUTERS * STUBS_PER_ROUTER - 1)]),
  );
  const oneWayMs = (from: string, to: string) => {
    const ends = [stubs.get(from), stubs.get(to)];
    const routers = ends.map((stub) => stub % TRANSIT_ROUTERS).sort();
    const stubsMs = ends[0] === ends[1] ? 0 : linkMs(`stub ${ends[0]}`) + linkMs(`stub ${ends[1]}`);
    return linkMs(from) + linkMs(to) + stubsMs + (routers[0] === routers[1] ? 0 : linkMs(`transit ${routers}`));
  };
  const names = [...stubs.keys()];
  const table = new Map(names.map((from) => [from, new Map(names.map((to) => [to, 2 * oneWayMs(from, to)]))]));
  return (from: string, to: string) => table.get(from).get(to);
}

export const roundTripMs = drawRoundTrips();

export function wideWorld(rules = bundledPolicy('tentative')) {
  return new EdgeWorld({ regions: REGIONS, rules, roundTripMs, commitMs: 40, tuning: { heartbeatMs: 5000 } });
}

/** Starts `act` at every edge at exponentially distributed times, which are the same in every run. */
export async function arrive(
  world: EdgeWorld,
  meanMs: number,
  durationMs: number,
  act: (edge: SimulatedEdge, random: SeededRandom) => Promise<void>,
) {
  const random = new SeededRandom(2);
  const started: Promise<void>[] = [];
  for (const endMs = world.nowMs + durationMs; world.nowMs < endMs; ) {
    await world.sleep((-Math.log(1 - random.fraction()) * meanMs) / REGIONS.length);
    started.push(act(random.pick(world.edges), new SeededRandom(random.integer(1, 2 ** 30))));
  }
  await Promise.all(started);
}

export const mean = (samples: readonly number[]) => samples.reduce((sum, sample) => sum + sample, 0) / samples.length;
