import { describe, expect, test } from 'vitest';
import { BucketSetting } from '../../../dataplane/buckets/bucket-setting.js';
import { DAY_MS } from '../../../dataplane/buckets/lifecycle.js';
import { Expirer } from '../../../dataplane/housekeeping/expirer.js';
import { wholeUpload } from '../../../dataplane/objects/object-store.js';
import { objectKey } from '../../../dataplane/store/bucket-keys.js';
import { encode } from '../../../proto/encode.js';
import { LifecycleRules } from '../../../proto/generated/ramet/v1/bucket.js';
import { ObjectAttributes } from '../../../proto/generated/ramet/v1/object.js';
import { blobWorld, MODES } from '../fragments/blob-scenario.js';
import { hold } from '../script.js';
import type { SimulatedPod } from '../world/simulated-pod.js';
import type { World } from '../world/world.js';
import * as s3 from './clients.js';
import { jumpSharedClock } from './mishaps.js';
import { waitUntilTidy } from './tidiness.js';

function setRules(gateway: SimulatedPod, rules: object[] | undefined, bucketId = s3.BUCKET): Promise<void> {
  const whole = rules?.map((rule) => ({ id: 'rule', isEnabled: true, hasFilter: true, tags: [], ...rule }));
  return gateway.request(({ objects }) =>
    new BucketSetting(objects, 'lifecycle', LifecycleRules).set(bucketId, whole && { rules: whole }),
  );
}

function startExpirers({ acceptors }: World): void {
  for (const { node } of acceptors) new Expirer(node, () => true);
}

async function passDays(world: World, days: number, pods = world.pods): Promise<void> {
  for (const pod of pods) pod.clockOffsetMs += days * DAY_MS;
  await world.scheduler.sleep(5000);
}

/** The kinds and names of the objects and open uploads. */
async function contents({ gateways }: World): Promise<string[]> {
  const names = (await s3.listAll(gateways[0])).map(({ name }) => name).filter((name) => /^[ou]/.test(name));
  return names.map((name) => `${name[0]} ${name.split('\0')[1]}`);
}

const leaderOf = ({ acceptors, configuration }: World) =>
  acceptors.find(({ region }) => region === configuration.leaderOrder[0]);

describe.each(MODES)('in a class that is %s', (mode) => {
  test('objects and unfinished uploads go at the midnight after their days, with their parts', () => {
    const world = blobWorld(mode);
    const [gateway] = world.gateways;
    return world.run(async () => {
      startExpirers(world);
      for (const key of ['logs/old', 'logs/renewed', 'plain', 'tagged']) await s3.putObject(gateway, key, 'a1');
      await s3.completeUpload(gateway, await s3.uploadParts(gateway, 'logs/parts', ['a1', 'b2']), ['a1', 'b2']);
      await s3.uploadParts(gateway, 'unfinished', ['a1']);
      await s3.tagObject(gateway, 'tagged', 'brief');
      await setRules(gateway, [
        { prefix: 'logs/', expirationDays: 2 },
        { tags: [{ key: 'tag', value: 'brief' }], expirationDays: 1 },
        { abortUploadDays: 1 },
      ]);
      const before = await contents(world);
      await passDays(world, 1);
      expect(await contents(world)).toEqual(before);
      await s3.putObject(gateway, 'logs/renewed', 'a1');
      await passDays(world, 1);
      expect(await contents(world)).toEqual(['o logs/old', 'o logs/parts', 'o logs/renewed', 'o plain']);
      await passDays(world, 1);
      expect(await contents(world)).toEqual(['o logs/renewed', 'o plain']);
      await setRules(gateway, undefined);
      await waitUntilTidy(world);
    });
  });

  test("nothing expires early because the leader's clock is ahead", () => {
    const world = blobWorld(mode);
    const [gateway] = world.gateways;
    return world.run(async () => {
      startExpirers(world);
      await s3.putObject(gateway, 'key', 'a1');
      await setRules(gateway, [{ expirationDays: 30 }]);
      await passDays(world, 365, [leaderOf(world)]);
      expect(await contents(world)).toEqual(['o key']);
      await passDays(world, 31);
      expect(await contents(world)).toEqual([]);
    });
  });
});

test('a bucket that cannot be judged does not keep the next from expiring', () => {
  const world = blobWorld('linearizable');
  const [gateway] = world.gateways;
  return world.run(async () => {
    const attributes = encode(ObjectAttributes, { formatVersion: 2, lastModifiedMs: 0, headers: [] });
    const upload = wholeUpload(Buffer.alloc(0), { tag: '', attributes });
    await gateway.request(({ objects }) => objects.put(objectKey('first', 'newer'), upload, s3.ALWAYS));
    await s3.putObject(gateway, 'key', 'a1');
    for (const bucketId of ['first', s3.BUCKET]) await setRules(gateway, [{ expirationDays: 1 }], bucketId);
    startExpirers(world);
    await passDays(world, 2);
    expect(await contents(world)).toEqual(['o newer']);
  });
});

test('a write that no site lists yet survives the expiry of the one before, though the shared clock jumps', () => {
  const world = blobWorld('eventual');
  const [gateway] = world.gateways;
  return world.run(async () => {
    await s3.putObject(gateway, 'key', 'old1');
    await world.scheduler.sleep(1000);
    const leader = leaderOf(world);
    const key = objectKey(s3.BUCKET, 'key');
    const old = await leader.request(({ objects }) => objects.head(key));
    const held = hold(world, ['publish'], { from: [gateway, ...world.fragmentServers] });
    const writing = s3.putObject(gateway, 'key', 'new1');
    await world.until('the seal', 1000, () => held.messages.length > 0);
    jumpSharedClock(leader);
    await leader.request(({ objects }) => objects.discard(key, old));
    expect(await leader.request(({ objects }) => objects.head(key))).toBeUndefined();
    held.release();
    expect(await writing).toBe('applied');
    await waitUntilTidy(world);
    expect(await s3.readObject(gateway, 'key')).toBe('new1');
  });
});

test('what is written after a rule was removed is kept, though the leader has not heard of the removal', () => {
  const world = blobWorld('eventual');
  const [gateway] = world.gateways;
  return world.run(async () => {
    await setRules(gateway, [{ expirationDateMs: DAY_MS }]);
    await world.scheduler.sleep(1000);
    const leader = leaderOf(world);
    world.network.interfere = (_from, to, { body }) =>
      to === leader && body?.$case === 'publish' && !body.value.seal.description ? Number.POSITIVE_INFINITY : undefined;
    await setRules(gateway, undefined);
    await s3.putObject(gateway, 'key', 'a1');
    await world.scheduler.sleep(1000);
    startExpirers(world);
    await passDays(world, 0);
    expect(await contents(world)).toEqual(['o key']);
  });
});

test('an object keeps its parts while some site has not heard that it has expired', () => {
  const world = blobWorld('eventual');
  const [gateway] = world.gateways;
  return world.run(async () => {
    await s3.putObject(gateway, 'key', 'a1');
    const stamp = gateway.node.objects.stamp();
    await world.until('it to settle', 20_000, () => gateway.node.objects.hasSettled(stamp));
    const key = objectKey(s3.BUCKET, 'key');
    const leader = leaderOf(world);
    hold(world, ['publish'], { to: world.acceptors.filter((site) => site !== leader) });
    await leader.request(async ({ objects }) => objects.discard(key, await objects.head(key)));
    const judging = leader.request(({ objects }) => objects.fence(key, stamp));
    await expect(judging).rejects.toMatchObject({ code: 'Unavailable' });
  });
});
