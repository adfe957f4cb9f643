import assert from 'node:assert';
import { DEFAULT_TUNING } from '../../dataplane/membership/tuning.js';
import { ProtocolWatch } from './checks/protocol-watch.js';
import { runDayTwoStory } from './day-two/day-two-story.js';
import { runBacklogStory } from './edge/backlog-story.js';
import { runCommitStory } from './edge/core/commit-story.js';
import { runEdgeStory, runLightEdgeStory } from './edge/edge-story.js';
import { runBlobStory } from './fragments/blob-story.js';
import { Nemesis } from './nemesis.js';
import { runUnderFaults } from './under-faults.js';
import { runBucketStory } from './uploads/bucket-story.js';
import { runListingStory } from './uploads/listing-story.js';
import { runUploadStory } from './uploads/upload-story.js';
import { Workload } from './workload.js';
import { randomPlan } from './world/random-plan.js';
import { SeededRandom } from './world/seeded-random.js';
import type { SimulatedPod } from './world/simulated-pod.js';
import { World } from './world/world.js';

/** By the seed's remainder on division by 64. */
const RARE_STORIES = {
  2: runBacklogStory,
  4: runUploadStory,
  12: runBucketStory,
  20: runListingStory,
  36: runCommitStory,
  44: runEdgeStory,
  52: runLightEdgeStory,
  28: runDayTwoStory,
  60: runDayTwoStory,
};

/** Faults and clients, then healing, and a check of safety, progress and tidiness. The seed decides everything. */
export async function runSeed(seed: number, observe?: (world: World) => void): Promise<Pick<Workload, 'histories'>> {
  try {
    // Fragment servers double the pods, and so most seeds do without them.
    const story = RARE_STORIES[seed % 64] ?? (seed % 8 === 0 ? runBlobStory : runInlineStory);
    return await story(new SeededRandom(seed), observe);
  } catch (cause) {
    const message = cause instanceof Error ? cause.message : String(cause);
    throw new Error(`Seed ${seed} failed. Replay it with: npm run simulate -- --seed ${seed}\n${message}`, { cause });
  }
}

async function runInlineStory(random: SeededRandom, observe?: (world: World) => void): Promise<Workload> {
  const faultTolerance = random.pick([1, 1, 2]);
  // Far shorter than in production, so that sweeps and forgotten receipts meet requests that are still in flight.
  const retentionMs = random.pick([100, 1000, 4000]);
  const tuning = { ...DEFAULT_TUNING, requestDeadlineMs: 4000, retentionMs, sweepIntervalMs: random.pick([300, 1000]) };
  const world = new World(random, randomPlan(random, faultTolerance, random.integer(2, 3)), tuning);
  world.network.encodes = random.chance(0.03);
  observe?.(world);
  const watch = new ProtocolWatch(world);
  const workload = new Workload(world, random.pick([1, 1, 2, 4]));
  await world.run(async () => {
    await runUnderFaults(world, workload, new Nemesis(world, faultTolerance).withFullDisks());
    await checkProgress(world, workload);
    if (world.damagedSites.size === 0 && random.chance(0.25)) await checkTidiness(world, workload);
  });
  watch.checkDescent();
  workload.checkLinearizable();
  return workload;
}

/** Once heartbeats have caught up, and with up to f disks gone for good, every request is served. */
async function checkProgress(world: World, workload: Workload): Promise<void> {
  await world.scheduler.sleep(2000);
  const check = async (gateway: SimulatedPod) => {
    const key = world.random.pick(workload.keys);
    assert(await workload.list(gateway), 'a listing failed after healing');
    assert(await workload.read(gateway, key), 'a read failed after healing');
    // With so short a retention a contended write can be too old to judge, which is safe, and a retry gets through.
    let tries = 0;
    while (!(await workload.write(gateway, key, `last-${gateway.name}-${tries}`, { kind: 'always' }))) {
      assert(++tries < (world.tuning.retentionMs < 4000 ? 4 : 2), 'a write failed after healing');
    }
  };
  await Promise.all(world.gateways.map(check));
}

/** Old versions and tombstones are collected, until each disk holds one record and one split of the one key left. */
async function checkTidiness(world: World, workload: Workload): Promise<void> {
  const [gateway] = world.gateways;
  const [kept, ...others] = workload.keys;
  const isKept = world.random.chance(0.5);
  const contents = ({ disk }: SimulatedPod) =>
    [...(disk?.durable.keys() ?? [])].flatMap((key) => (key[0] === 'm' ? [] : [key[0]])).sort();
  const isTidy = (pod: SimulatedPod) => contents(pod).join('') === (isKept ? 'nrs' : '');
  const writeAndWait = async () => {
    const always = { kind: 'always' } as const;
    assert(await workload.write(gateway, kept, isKept ? 'kept' : undefined, always), 'a last write failed');
    for (const key of others) assert(await workload.write(gateway, key, undefined, always), 'a delete failed');
    await world.until('old versions to be collected', 20_000, () => world.acceptors.every(isTidy));
  };
  // A write whose client was told "unknown" may still be on its way, and land after the first try.
  await writeAndWait().catch(writeAndWait);
  assert(await workload.list(gateway), 'a listing failed after the sweep');
}
