import assert from 'node:assert';
import { readListing } from '../../../dataplane/gateway/listing.js';
import { objectKey } from '../../../dataplane/store/bucket-keys.js';
import { plannedClass } from '../fragments/blob-plans.js';
import { BLOB_TUNING } from '../fragments/blob-story.js';
import { Nemesis } from '../nemesis.js';
import { Workload } from '../workload.js';
import { randomPlan } from '../world/random-plan.js';
import type { SeededRandom } from '../world/seeded-random.js';
import type { SimulatedPod } from '../world/simulated-pod.js';
import { World } from '../world/world.js';
import { BUCKET, deleteObject, putObject, underFaults } from './clients.js';

const KEYS = ['a', 'a/', 'a//', 'a/1', 'a/2', 'a/3', 'a/4', 'a/5', 'a/b/1', 'a/b/2', 'a0', 'b/1', 'b/2', 'c'];
const ROOT_BYTES = objectKey(BUCKET).length;

async function listNames(gateway: SimulatedPod, prefix: string, delimiter: string, limit: number): Promise<string[]> {
  const request = { prefix: objectKey(BUCKET, prefix), delimiter: Buffer.from(delimiter), limit };
  const names = [];
  for (let from = request.prefix; from; ) {
    const page = await gateway.request(({ objects }) => readListing(objects, { ...request, from }));
    const keys = [...page.objects.map(({ key }) => key), ...page.groups];
    names.push(...keys.map((key) => key.toString('utf8', ROOT_BYTES)).sort());
    from = page.next;
  }
  return names;
}

/** Listings with a delimiter while keys come and go, under faults. An eventual class is judged once it has healed. */
export async function runListingStory(random: SeededRandom, observe?: (world: World) => void): Promise<Workload> {
  const isEventual = random.chance(0.25);
  const plan = isEventual ? plannedClass(random, true) : randomPlan(random, random.pick([1, 1, 2]), 3);
  const world = new World(random, plan, { ...BLOB_TUNING, inlineBodyMaxBytes: 1000 });
  observe?.(world);
  const gateway = () => random.pick(world.gateways);
  // Each change makes a new state. One whose write has had no answer stays in doubt, and is left alone.
  const model = new Map<string, { is: 'present' | 'absent' | 'inDoubt' }>(KEYS.map((key) => [key, { is: 'absent' }]));

  const change = async (key = random.pick(KEYS)) => {
    const { is } = model.get(key);
    if (is === 'inDoubt') return;
    model.set(key, { is: 'inDoubt' });
    const through = isEventual ? world.gateways[KEYS.indexOf(key) % 2] : gateway();
    await (is === 'present' ? deleteObject(through, key) : putObject(through, key, 'e2'));
    model.set(key, { is: is === 'present' ? 'absent' : 'present' });
  };
  const check = async (isJudged: boolean) => {
    const [prefix, delimiter] = [random.pick(['', '', 'a', 'a/']), random.pick(['/', '/', '/', 'b/', ''])];
    const before = new Map(model);
    const listed = await listNames(gateway(), prefix, delimiter, random.pick([1, 2, 1000]));
    assert.deepEqual(listed, [...new Set(listed)].sort(), 'a listing is out of order');
    const nameOf = (key: string) => {
      const index = delimiter ? key.indexOf(delimiter, prefix.length) : -1;
      return index < 0 ? key : key.slice(0, index + delimiter.length);
    };
    const stayed = (key: string, is: string) => model.get(key) === before.get(key) && model.get(key).is === is;
    const keys = KEYS.filter((key) => key.startsWith(prefix));
    const missed = keys.filter((key) => stayed(key, 'present') && !listed.includes(nameOf(key)));
    const invented = listed.filter((name) => keys.every((key) => nameOf(key) !== name || stayed(key, 'absent')));
    if (isJudged) assert.deepEqual({ missed, invented }, { missed: [], invented: [] });
  };

  await world.run(async () => {
    await Promise.all(KEYS.filter(() => random.chance(0.6)).map((key) => change(key)));
    const steps = [change, change, change, () => check(!isEventual), () => check(!isEventual)];
    await underFaults(world, new Nemesis(world, 0), random.pick([2000, 6000]), steps);
    const isQuiet = () => world.fragmentServers.every(({ node }) => node.backlog().objects === 0);
    await world.until('convergence', 200_000, isQuiet);
    for (let count = 0; count < 4; count++) await check(true);
  });
  return new Workload(world, 0);
}
