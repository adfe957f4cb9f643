import assert from 'node:assert';
import { DEFAULT_TUNING } from '../../../dataplane/membership/tuning.js';
import { ProtocolWatch } from '../checks/protocol-watch.js';
import { Nemesis } from '../nemesis.js';
import { runUnderFaults } from '../under-faults.js';
import { itemFor, Workload } from '../workload.js';
import type { SeededRandom } from '../world/seeded-random.js';
import { World } from '../world/world.js';
import { slowRead, slowUpload, tolerate } from './awkward-clients.js';
import { paperClass, plannedClass } from './blob-plans.js';
import { describeBlobs, holdsExactly } from './disk-contents.js';
import { EventualWatch } from './eventual-watch.js';

const MESSAGE_KINDS = ['store', 'stored', 'fetchReply', 'hold', 'release', 'complete', 'inspectReply', 'adopt'].concat([
  'publish',
  'publishReply',
  'lookupReply',
  'delegation',
  'forward',
  'accept',
]);

/** Tiny stripes and short waits, so that small bodies and a few seconds reach every state that large ones do. */
export const BLOB_TUNING = {
  ...DEFAULT_TUNING,
  requestDeadlineMs: 2500,
  retentionMs: 2500,
  graceMs: 3000,
  sweepIntervalMs: 1000,
  roundIntervalMs: 500,
  minimumAgeMs: 500,
  stripeBytes: 12,
  inlineBodyMaxBytes: 8,
};

/** Objects on fragment servers, in either mode, under faults. In the end each is whole everywhere, and nothing else is. */
export async function runBlobStory(random: SeededRandom, observe?: (world: World) => void): Promise<Workload> {
  const plan = random.chance(0.15)
    ? paperClass()
    : plannedClass(random, random.chance(0.45), random.chance(0.1) ? 2 : 1);
  const configuration = { ...plan, repair: { ...plan.repair, scrubPeriodMs: 2000 } };
  const tuning = { ...BLOB_TUNING, retentionMs: random.pick([1000, 2500]), stripeBytes: random.pick([5, 12, 100]) };
  const world = new World(random, configuration, tuning);
  world.network.encodes = random.chance(0.03);
  observe?.(world);
  const workload = new Workload(world, random.pick([1, 2, 4]));
  const paxos = new ProtocolWatch(world);
  const eventual = configuration.eventual ? new EventualWatch(world, workload) : undefined;

  await world.run(async () => {
    // A lost acceptor or key-lookup volume is not rebuilt, and would keep the class from ever being tidy.
    const nemesis = new Nemesis(world, 0, MESSAGE_KINDS).withFullDisks();
    await Promise.all([
      runUnderFaults(world, workload, nemesis),
      runAwkwardClients(world, workload),
      damageOneServer(world),
      slowOneLink(world),
    ]);
    await world.scheduler.sleep(2000);
    const contents = await waitForTidiness(world, workload);
    for (const [key, content] of contents) eventual?.checkFinal(key, content);
    await checkRedundancy(world, workload);
  });
  paxos.checkDescent();
  if (eventual) eventual.checkReads();
  else workload.checkLinearizable();
  return workload;
}

/** None of these uploads may ever be seen, so they stay out of the history. */
async function runAwkwardClients(world: World, workload: Workload): Promise<void> {
  const { random, scheduler, gateways } = world;
  const client = async () => {
    await scheduler.sleep(random.between(0, 3000));
    const [gateway, key, pauseMs] = [random.pick(gateways), random.pick(workload.keys), random.pick([0, 100, 800])];
    const share = [random.fraction(), random.fraction()].sort();
    if (random.chance(0.5)) await slowRead(gateway, key, pauseMs, share).catch(tolerate);
    else await slowUpload(gateway, key, 'never-seen-4', pauseMs / 2, random.pick(['cut', 'digest'])).catch(tolerate);
  };
  await Promise.all([client(), client(), client()]);
}

async function slowOneLink({ random, scheduler, network, gateways, fragmentServers }: World): Promise<void> {
  if (!random.chance(0.3)) return;
  await scheduler.sleep(random.between(0, 1000));
  network.fragmentMs.set(random.pick(random.pick([gateways, fragmentServers])), random.pick([150, 400, 1500]));
  await scheduler.sleep(random.between(2000, 6000));
  network.fragmentMs.clear();
}

/** Only one server, since a write that is acknowledged may have just one to spare. */
async function damageOneServer({ random, scheduler, fragmentServers }: World): Promise<void> {
  const server = random.pick(fragmentServers);
  for (let count = random.pick([0, 1, 3]); count > 0 && server.disk; count--) {
    await scheduler.sleep(random.between(0, 1500));
    const { durable, files } = server.disk;
    const how = random.pick(['flip', 'truncate', 'remove', 'wipe'] as const);
    if (how === 'wipe') {
      server.crash();
      durable.clear();
      files.durable.clear();
      server.start();
    } else if (files.durable.size > 0) files.damage(random.pick([...files.durable.keys()]), how);
  }
}

/** Asks only for metadata, so that no read helps the repair along. Resolves to what each key has ended as. */
async function waitForTidiness(world: World, workload: Workload): Promise<Map<string, string | undefined>> {
  const { configuration, tuning, scheduler } = world;
  const deadlineMs = scheduler.nowMs + 200_000;
  for (let waitMs = 2000; ; waitMs *= 1.2) {
    await scheduler.sleep(waitMs);
    const views = await Promise.all(
      world.gateways.map((gateway) =>
        gateway.request(({ store }) =>
          Promise.all(workload.keys.map(async (key) => (await store.head(Buffer.from(key)))?.tag)),
        ),
      ),
    );
    const isBlob = (tag) => tag && (configuration.eventual || itemFor(tag).body.length > tuning.inlineBodyMaxBytes);
    if (views.every((view) => String(view) === String(views[0])) && holdsExactly(world, views[0].filter(isBlob))) {
      return new Map(workload.keys.map((key, index) => [key, views[0][index]]));
    }
    if (scheduler.nowMs < deadlineMs) continue;
    assert.fail(`the fragment servers have not converged on ${views.join(' or ')}\n${describeBlobs(world)}`);
  }
}

/** Any k fragments must do, so all the servers but those that hold k are taken away. */
async function checkRedundancy(world: World, workload: Workload): Promise<void> {
  const { random, configuration, fragmentServers, gateways } = world;
  const neededServers = Math.ceil(configuration.dataSplits / configuration.fragmentServers[0].fragments.length);
  for (const server of random.shuffled(fragmentServers).slice(neededServers)) server.crash();
  const reads = workload.keys.map((key) => workload.read(random.pick(gateways), key));
  assert((await Promise.all(reads)).every(Boolean), 'an object cannot be read from k fragments');
}
