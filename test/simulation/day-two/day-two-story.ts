import assert from 'node:assert';
import { PARTITIONS, partitionOf } from '../../../dataplane/ring/partitions.js';
import type { Epoch } from '../../../proto/generated/ramet/v1/control.js';
import { ProtocolWatch } from '../checks/protocol-watch.js';
import { plannedClass } from '../fragments/blob-plans.js';
import { BLOB_TUNING } from '../fragments/blob-story.js';
import { EventualWatch } from '../fragments/eventual-watch.js';
import { MESSAGE_KINDS, Nemesis } from '../nemesis.js';
import { runUnderFaults } from '../under-faults.js';
import { Workload } from '../workload.js';
import { randomPlan } from '../world/random-plan.js';
import type { SeededRandom } from '../world/seeded-random.js';
import { World } from '../world/world.js';
import { Steward } from './steward.js';

const KINDS = [
  ...MESSAGE_KINDS,
  'pull',
  'pullReply',
  'whereabouts',
  'recall',
  'recallReply',
  'sealedRead',
  'store',
  'publish',
  'versionsReply',
];

function planOf(random: SeededRandom, mode: string): Epoch {
  for (;;) {
    const plan = mode === 'inline' ? randomPlan(random, 1, 2) : plannedClass(random, mode === 'eventual');
    if (plan.sites.length <= (mode === 'inline' ? 5 : 4)) return plan;
  }
}

/** Rings change, disks are lost or put back, and plans are replaced, among the usual faults. No write may be lost to any of it. */
export async function runDayTwoStory(random: SeededRandom, observe?: (world: World) => void): Promise<Workload> {
  const mode = random.pick(['inline', 'inline', 'blobs', 'eventual']);
  const tuning = {
    ...BLOB_TUNING,
    retentionMs: random.pick([1000, 2500]),
    ...(mode === 'inline' && { inlineBodyMaxBytes: 1000 }),
  };
  const world = new World(random, planOf(random, mode), tuning);
  world.network.encodes = random.chance(0.03);
  observe?.(world);
  const workload = new Workload(world, random.pick([1, 2, 4]));
  const steward = new Steward(world);
  steward.delayMaxMs = random.pick([0, 300, 1500]);
  const paxos = new ProtocolWatch(world);
  const eventual = mode === 'eventual' ? new EventualWatch(world, workload) : undefined;
  const changes = Array.from({ length: random.integer(1, 2) }, () => random.pick(['ring', 'disk', 'snapshot', 'plan']));
  if (['disk', 'snapshot'].includes(changes[0]) && random.chance(0.4)) changes.unshift('ring');

  const firstSnapshots = new Map();
  const change = async (kind: string) => {
    await world.scheduler.sleep(random.between(0, 1500));
    const { region, addresses } = random.pick(world.configuration.sites);
    const moved = [
      ...workload.keys.map((key) => partitionOf(Buffer.from(key))),
      ...PARTITIONS.filter(() => mode !== 'inline' && random.chance(0.2)),
    ];
    if (kind === 'plan') return steward.migrate(planOf(random, mode));
    if (kind === 'disk' || kind === 'snapshot') {
      const pod = random.pick(world.servers);
      world.damagedSites.add(pod.region);
      if (kind === 'disk') return steward.replaceDisk(pod);
      // One from the very start is from before any change of the ring.
      const snapshot = (random.chance(0.3) && firstSnapshots.get(pod)) || pod.disk.snapshot();
      await world.scheduler.sleep(random.between(0, random.pick([20, 3000])));
      return steward.replaceDisk(pod, snapshot);
    }
    world.damagedSites.add(region);
    const replicas = addresses.length === 1 ? random.integer(2, 3) : random.integer(1, 3);
    if (random.chance(0.3)) await steward.beginResize(region, 2, moved);
    return steward.resize(region, replicas, moved);
  };

  await world.run(async () => {
    for (const pod of world.servers) firstSnapshots.set(pod, pod.disk.snapshot());
    for (const kind of changes)
      await Promise.all([runUnderFaults(world, workload, new Nemesis(world, 0, KINDS).withFullDisks()), change(kind)]);
    await world.scheduler.sleep(mode === 'eventual' ? 20_000 : 3000);
    await checkEnd(world, workload, eventual);
  });
  if (!changes.includes('plan')) paxos.checkDescent();
  if (eventual) eventual.checkReads();
  else workload.checkLinearizable();
  return workload;
}

/** With any one site gone, so that what was moved or rebuilt has to be there. */
async function checkEnd(world: World, workload: Workload, eventual: EventualWatch | undefined): Promise<void> {
  const { region } = world.random.pick(world.configuration.sites);
  await world.until(
    'repair to end',
    200_000,
    () => world.servers.every(({ node }) => node && !node.backlog()?.objects),
    500,
  );
  for (const pod of world.servers) if (pod.region === region) pod.crash();
  await world.scheduler.sleep(2000);
  for (const gateway of world.gateways) {
    assert(await workload.list(gateway), 'a listing failed at the end');
    for (const key of workload.keys) {
      assert(await workload.read(gateway, key), `${key} cannot be read at the end`);
      eventual?.checkFinal(key, workload.histories.get(key).at(-1).content);
    }
  }
}
