import { expect, test } from 'vitest';
import { emptyBucket } from '../../../dataplane/housekeeping/empty-bucket.js';
import { Purger } from '../../../dataplane/housekeeping/purger.js';
import { blobWorld, MODES } from '../fragments/blob-scenario.js';
import { evenWorld, hold } from '../script.js';
import type { SimulatedPod } from '../world/simulated-pod.js';
import { putInBucket, withRegistry } from './bucket-story.js';
import * as s3 from './clients.js';
import { jumpSharedClock, stallPut } from './mishaps.js';
import { waitUntilTidy } from './tidiness.js';

const ACCOUNT = { id: 'account:one', maxBuckets: 2 };

const create = (gateway: SimulatedPod, name: string, account = ACCOUNT) =>
  withRegistry(gateway, (registry) => registry.create(account, name));
const find = (gateway: SimulatedPod, name: string) => withRegistry(gateway, (registry) => registry.find(name));
const remove = (gateway: SimulatedPod, name: string) =>
  withRegistry(gateway, async (registry) => registry.remove(name, (await registry.find(name)).id));

test('a deletion waits for the leases of other gateways, and so sees what they wrote', () => {
  const world = evenWorld();
  const [gateway, other] = world.gateways;
  return world.run(async () => {
    await create(gateway, 'name');
    await world.scheduler.sleep(60_000);
    await find(gateway, 'name');
    const removing = remove(other, 'name');
    await world.scheduler.sleep(1000);
    expect(await putInBucket(gateway, 'name', 'key')).toBeDefined();
    expect(await removing).toBe('notEmpty');
  });
});

test('a gateway whose clock is ahead does not take a longer lease than a deletion waits for', () => {
  const world = evenWorld();
  const [gateway, other] = world.gateways;
  return world.run(async () => {
    await create(other, 'name');
    hold(world, ['ping'], { from: [gateway] });
    jumpSharedClock(gateway);
    await find(gateway, 'name');
    expect(await remove(other, 'name')).toBe('removed');
    expect(await putInBucket(gateway, 'name', 'key')).toBeUndefined();
  });
});

test('a write that lands after its bucket was deleted and swept is refused, and swept too', () => {
  const world = blobWorld('linearizable');
  const [gateway, other] = world.gateways;
  return world.run(async () => {
    await create(gateway, 'name');
    const stall = stallPut(gateway, /^o/, 'before');
    const writing = putInBucket(gateway, 'name', 'key');
    await stall.reached;
    expect(await remove(other, 'name')).toBe('removed');
    await waitUntilTidy(world);
    stall.resume();
    expect(await writing).toBeUndefined();
    await waitUntilTidy(world);
    expect(await s3.listAll(gateway)).toEqual([]);
  });
});

test("of those that race for a name, or for an account's last place, one gets it", () => {
  const world = evenWorld();
  const [gateway, other] = world.gateways;
  return world.run(async () => {
    const rival = { id: 'account:two', maxBuckets: 1 };
    const named = await Promise.all([create(gateway, 'name'), create(other, 'name', rival)]);
    expect(named.sort()).toEqual(['created', 'taken']);
    const small = { id: 'account:three', maxBuckets: 1 };
    const placed = await Promise.all([create(gateway, 'one', small), create(other, 'two', small)]);
    expect(placed.sort()).toEqual(['accountFull', 'created']);
  });
});

test("an account's purge takes its buckets and all in them, and leaves another's", () => {
  const world = blobWorld('linearizable');
  const [gateway] = world.gateways;
  return world.run(async () => {
    await Promise.all([create(gateway, 'one'), create(gateway, 'two')]);
    await create(gateway, 'kept', { id: 'account:one-more', maxBuckets: 1 });
    const keptId = await putInBucket(gateway, 'kept', 'key');
    const id = await putInBucket(gateway, 'one', 'key');
    await s3.uploadParts(gateway, 'open', ['a1'], id);
    await s3.completeUpload(gateway, await s3.uploadParts(gateway, 'parts', ['a1', 'b2'], id), ['a1', 'b2']);
    const purgers = world.acceptors.map(({ node }) => new Purger(node, () => [ACCOUNT.id]));
    await world.until('the purge', 20_000, () => purgers.some(({ purgedIds }) => purgedIds.includes(ACCOUNT.id)));
    expect((await s3.listAll(gateway)).map(({ name }) => name)).toEqual(['bkept', `o${keptId}\0key`]);
  });
});

test.each(MODES)('in a class that is %s, a purge that is called off leaves no object without its parts', (mode) => {
  const world = blobWorld(mode);
  const [gateway, other] = world.gateways;
  return world.run(async () => {
    await s3.completeUpload(gateway, await s3.uploadParts(gateway, 'key', ['a1', 'b2']), ['a1', 'b2']);
    await world.scheduler.sleep(1000);
    const { objects } = other.node;
    const discard = objects.discard.bind(objects);
    objects.discard = async (key, description) => {
      await s3.tagObject(gateway, 'key', 'changed');
      await discard(key, description);
    };
    expect(await other.request(() => emptyBucket(objects, s3.BUCKET, () => true))).toBe(false);
    expect(await s3.readObject(gateway, 'key')).toBe('a1+b2');
  });
});
