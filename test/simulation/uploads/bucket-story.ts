import assert from 'node:assert';
import { listBucketEntries, readBucketEntry } from '../../../dataplane/buckets/bucket-records.js';
import { BucketRegistry } from '../../../dataplane/buckets/bucket-registry.js';
import { BLOB_TUNING } from '../fragments/blob-story.js';
import { Nemesis } from '../nemesis.js';
import { Workload } from '../workload.js';
import { randomPlan } from '../world/random-plan.js';
import type { SeededRandom } from '../world/seeded-random.js';
import type { SimulatedPod } from '../world/simulated-pod.js';
import { World } from '../world/world.js';
import { answer, deleteObject, headObject, putObject, underFaults } from './clients.js';

const registries = new WeakMap<object, BucketRegistry>();

/** A gateway has one for as long as it runs. */
export const withRegistry = <Result>(gateway: SimulatedPod, action: (registry: BucketRegistry) => Promise<Result>) =>
  gateway.request(({ objects }) => {
    if (!registries.has(objects)) registries.set(objects, new BucketRegistry(objects));
    return action(registries.get(objects));
  });

/** Resolves to the bucket's id if the write is acknowledged. */
export async function putInBucket(gateway: SimulatedPod, name: string, key: string): Promise<string | undefined> {
  const entry = await withRegistry(gateway, (registry) => registry.find(name));
  if (!entry) return undefined;
  await putObject(gateway, key, 'e2', entry.id);
  return (await withRegistry(gateway, (registry) => registry.confirm(name, entry.id))) === true ? entry.id : undefined;
}

/** Leases need what a real process has: a clock that may be wrong, but does not jump while it runs. */
function steadyClock(pod: SimulatedPod): void {
  let offsetMs = 0;
  const set = (value: number) => {
    if (!pod.node) offsetMs = value;
  };
  Object.defineProperty(pod, 'clockOffsetMs', { get: () => offsetMs, set });
}

/** Two accounts make, delete and write to buckets with the same few names, under faults. */
export async function runBucketStory(random: SeededRandom, observe?: (world: World) => void): Promise<Workload> {
  const world = new World(random, randomPlan(random, 1, 3), { ...BLOB_TUNING, inlineBodyMaxBytes: 1000 });
  observe?.(world);
  world.gateways.forEach(steadyClock);
  const gateway = () => random.pick(world.gateways);
  const names = ['a', 'b', 'c'].slice(0, random.integer(1, 3));
  const accounts = ['account:one', 'account:two'].map((id) => ({ id, maxBuckets: random.integer(1, 2) }));
  /** For each name: how often it was given, less how often it may have been given back. */
  const holders = new Map(names.map((name) => [name, 0]));
  const count = (name: string, change: number) => holders.set(name, holders.get(name) + change).get(name);
  const written = new Map<string, { name: string; id: string }>();
  let keyCount = 0;

  const create = async (name: string) => {
    const outcome = await withRegistry(gateway(), (registry) => registry.create(random.pick(accounts), name));
    if (outcome === 'created') assert(count(name, 1) <= 1, `${name} was given twice`);
  };
  const remove = async (name: string) => {
    const entry = await withRegistry(gateway(), (registry) => registry.find(name));
    if (!entry) return;
    count(name, -1);
    if ((await withRegistry(gateway(), (registry) => registry.remove(name, entry.id))) !== 'removed') count(name, 1);
  };
  const checkKept = async (key: string) => {
    const { name, id } = written.get(key);
    const entry = await gateway().request(({ objects }) => readBucketEntry(objects, name));
    assert(entry?.id === id && (await headObject(gateway(), key, id)), `${key} was lost with its bucket`);
  };
  const write = async (name: string) => {
    const key = `key-${++keyCount}`;
    const id = await putInBucket(gateway(), name, key);
    if (!id) return;
    written.set(key, { name, id });
    await world.scheduler.sleep(random.between(0, 1000));
    await checkKept(key);
    written.delete(key);
    await deleteObject(gateway(), key, id);
  };

  await world.run(async () => {
    await Promise.all(names.map((name) => answer(create(name))));
    // An older bucket has longer leases.
    for (const pod of world.gateways) for (const name of names) await withRegistry(pod, (found) => found.find(name));
    await world.scheduler.sleep(random.pick([0, 20_000]));
    const steps = [create, create, remove, remove, write, write].map((step) => () => step(random.pick(names)));
    await underFaults(world, new Nemesis(world, 0), random.pick([3000, 9000]), steps);
    for (const key of written.keys()) await checkKept(key);
    const entries = await gateway().request(({ objects }) => listBucketEntries(objects));
    for (const { id, maxBuckets } of accounts) {
      const owned = entries.filter(({ accountId, state }) => accountId === id && state !== 'CREATING');
      assert(owned.length <= maxBuckets, `${id} has more buckets than it may`);
    }
  });
  return new Workload(world, 0);
}
