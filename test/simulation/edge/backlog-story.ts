import assert from 'node:assert';
import { DEFAULT_EDGE_TUNING } from '../../../dataplane/edge/edge-tuning.js';
import { DEFAULT_TUNING } from '../../../dataplane/membership/tuning.js';
import { StoreError } from '../../../dataplane/store/key-value-store.js';
import { bundledPolicy } from '../../../policy/bundled.js';
import { MESSAGE_KINDS, Nemesis } from '../nemesis.js';
import { randomPlan } from '../world/random-plan.js';
import type { SeededRandom } from '../world/seeded-random.js';
import { ConnectionLost } from '../world/simulated-pod.js';
import { World } from '../world/world.js';
import { BUCKET, readText, withEdge, writeText } from './core/clients.js';
import { tierOf } from './edge-world.js';
import { RealCoreWorld } from './real-core-world.js';

const KINDS = [...MESSAGE_KINDS, 'sequencerRequest', 'sequencerReply'];
/** Each is deleted once at an edge, and then written anew by a client that has seen it gone. */
const REWRITTEN = ['rewritten-0', 'rewritten-1', 'rewritten-2'];

const tolerate = (error) => {
  if (!(error instanceof StoreError || error instanceof ConnectionLost)) throw error;
  return 'failed';
};

/** Edges put and delete while the core fills and has room by turns, so that deletes are applied early under faults. */
export async function runBacklogStory(random: SeededRandom, observe?: (world: World) => void) {
  const tuning = { ...DEFAULT_TUNING, requestDeadlineMs: 4000, retentionMs: 4000, sweepIntervalMs: 1000 };
  const world = withEdge(new World(random, randomPlan(random, 1, 2), tuning));
  const tier = tierOf(['a', 'b'], bundledPolicy('tentative'));
  const { edges } = new RealCoreWorld(world, tier, { ...DEFAULT_EDGE_TUNING, strandedMs: 2000 });
  const { scheduler, gateways } = world;
  const nemesis = new Nemesis(world, 0, KINDS);
  /** By name: what it must hold in the end. */
  const expected = new Map<string, string | undefined>();
  let isBusy = true;
  observe?.(world);

  const repeat = async (pauseMs: number, action: () => unknown) => {
    for (; isBusy; await scheduler.sleep(random.between(10, pauseMs))) await Promise.resolve(action()).catch(tolerate);
  };
  const setFull = (isFull: boolean) => {
    for (const { disk } of world.acceptors) disk.isNearlyFull = isFull;
  };
  const writeAt = async (edge) => {
    const name = `${edge.name}-${random.integer(0, 4)}`;
    const text = random.chance(0.4) ? undefined : `text-${scheduler.nowMs}`;
    await (text ? edge.put(`${BUCKET}/${name}`, text) : edge.remove(`${BUCKET}/${name}`));
    expected.set(name, text);
  };
  const rewrite = async (name: string) => {
    await scheduler.sleep(random.between(0, 6000));
    await random.pick(edges).remove(`${BUCKET}/${name}`);
    const [gateway] = gateways;
    while ((await readText(gateway, name).catch(tolerate)) !== undefined) await scheduler.sleep(100);
    while ((await writeText(gateway, name, 'anew').catch(tolerate)) !== 'applied') await scheduler.sleep(20);
    expected.set(name, 'anew');
  };

  await world.run(async () => {
    for (const name of REWRITTEN) await writeText(gateways[0], name, 'old');
    for (const edge of edges) edge.start();
    await scheduler.sleep(3000);
    void nemesis.rage();
    const work = [
      repeat(3000, () => setFull(random.chance(0.75))),
      ...edges.map((edge) => repeat(400, () => writeAt(edge))),
      ...REWRITTEN.map(rewrite),
    ];
    await scheduler.sleep(9000);
    isBusy = false;
    nemesis.heal();
    setFull(false);
    await Promise.all(work);
    await world.until('the backlog', 90_000, () => edges.every(({ node }) => node.status().uncommittedUpdates === 0));
    for (const [name, text] of expected) assert.equal(await readText(gateways[1], name), text, `${name} is wrong`);
  });
  return { histories: new Map() };
}
