import { describe, expect, test } from 'vitest';
import { PARTITIONS, partitionOf } from '../../../dataplane/ring/partitions.js';
import { recordKey } from '../../../dataplane/storage/disk-keys.js';
import { bigTags, blobWorld, MODES } from '../fragments/blob-scenario.js';
import { blobRecords } from '../fragments/disk-contents.js';
import { get, list, put, remove } from '../scenario.js';
import { deliver, evenWorld, hold, overhear } from '../script.js';
import { Steward } from './steward.js';

const KEY = partitionOf(Buffer.from('key'));
const holdsNothing = ({ disk }) =>
  [...disk.durable.keys()].every((key) => 'mw'.includes(key[0])) && disk.files.durable.size === 0;

describe.each(MODES)('in a class that is %s', (mode) => {
  test('a site grows and shrinks under writes, with one pod serving each partition', () => {
    const world = blobWorld(mode);
    const steward = new Steward(world);
    const [gateway] = world.gateways;
    const { region } = world.configuration.sites[0];
    const tags = bigTags(24);
    return world.run(async () => {
      await Promise.all(tags.map((tag) => put(gateway, tag, tag)));
      let isResizing = true;
      const client = async () => {
        for (let count = 0; isResizing; count++) {
          expect(await put(gateway, 'key', `big-${count}-1`)).toBe('applied');
          expect(await list(gateway)).toHaveLength(tags.length + 1);
          const voters = (mode === 'eventual' ? world.fragmentServers : world.acceptors).filter(
            (pod) => pod.region === region,
          );
          expect(voters.reduce((sum, { node }) => sum + node.share().served, 0)).toBeLessThanOrEqual(PARTITIONS.length);
          await world.scheduler.sleep(300);
        }
      };
      const writing = client();
      await steward.resize(region, 3);
      const grown = world.servers.filter((pod) => pod.region === region);
      expect(grown.filter(({ node }) => node.share().objects > 0)).toHaveLength(6);
      await steward.resize(region, 1);
      isResizing = false;
      await writing;
      expect(grown.filter(({ isRemoved }) => isRemoved).map(holdsNothing)).toEqual([true, true, true, true]);
      for (const pod of world.servers.filter((other) => other.region === world.configuration.sites[1].region))
        pod.crash();
      expect(await Promise.all(tags.map((tag) => get(gateway, tag)))).toEqual(tags);
    });
  });

  test('equal replicas exchange only their roots', () => {
    const world = blobWorld(mode);
    return world.run(async () => {
      await Promise.all(bigTags(20).map((tag) => put(world.gateways[0], tag, tag)));
      await world.scheduler.sleep(12_000);
      const [replies, others] = [
        overhear(world, ['rootsReply']),
        overhear(world, ['suspicion', 'versions', 'compare', 'inspect']),
      ];
      for (const pod of [world.acceptors[0], world.fragmentServers[0]]) {
        pod.crash();
        pod.start();
      }
      await world.scheduler.sleep(12_000);
      expect(replies.length).toBeGreaterThanOrEqual(6);
      expect([replies.flatMap(({ envelope }) => envelope.body.value.trees), others]).toEqual([[], []]);
    });
  });

  test('anti-entropy fills in servers that have gone back in time, which no queue knows of', () => {
    const world = blobWorld(mode);
    const [gateway] = world.gateways;
    const behind = [world.acceptors[0], world.fragmentServers[0]];
    return world.run(async () => {
      await put(gateway, 'gone', 'big-0-1');
      await world.scheduler.sleep(3000);
      const snapshots = behind.map(({ disk }) => new Map(disk.durable));
      await Promise.all([put(gateway, 'key', 'big-1-1'), remove(gateway, 'gone')]);
      await world.scheduler.sleep(15_000);
      behind.forEach((pod, index) => {
        pod.crash();
        pod.disk.durable.clear();
        for (const [key, value] of snapshots[index]) pod.disk.durable.set(key, value);
        pod.start();
      });
      const hasBlob = () =>
        blobRecords(behind[1]).some(({ seal, stripes }) => seal?.description?.tag === 'big-1-1' && stripes.length > 0);
      await world.until(
        'the repair',
        60_000,
        () => behind[0].disk.durable.has(recordKey(Buffer.from('key'))) && hasBlob(),
      );
      if (mode === 'eventual') expect(behind[0].disk.durable.has(recordKey(Buffer.from('gone')))).toBe(false);
    });
  });
});

test('a request to the wrong pod is forwarded, and the asker learns where the partition is', () => {
  const world = evenWorld();
  const steward = new Steward(world);
  const [gateway] = world.gateways;
  return world.run(async () => {
    await put(gateway, 'key', 'a');
    while (gateway.node.member.crew(KEY).podOf('site-0') === 'site-0#0') await steward.resize('site-0', 2, [KEY]);
    const owner = world.server('site-0#1');
    const [reads, replies, views] = ['read', 'readReply', 'pong'].map((kind) => overhear(world, [kind]));
    gateway.node.member.messenger.send('site-0#0', 7, {
      $case: 'read',
      value: { key: Buffer.from('key'), withSplits: false },
    });
    await world.scheduler.sleep(25);
    expect(reads.map(({ to }) => to.name)).toEqual(['site-0', 'site-0#1']);
    expect(replies).toMatchObject([{ from: owner.id, to: { name: gateway.name }, envelope: { call: 7 } }]);
    const told = views.filter(({ to, envelope }) => to === gateway && envelope.body.value.echoMs === undefined);
    expect(told.map(({ from }) => from).sort()).toEqual(['site-0#0', 'site-0#1']);
  });
});

test('a pod that has stopped serving a partition does not give its old copy to a new volume', () => {
  const world = evenWorld();
  const steward = new Steward(world);
  const [gateway] = world.gateways;
  return world.run(async () => {
    await put(gateway, 'key', 'a');
    const questions = hold(world, ['whereabouts']);
    while (!world.server('site-0#1')?.node.share().served) {
      await steward.beginResize('site-0', 2, [KEY]);
      await world.scheduler.sleep(2000);
    }
    await put(gateway, 'key', 'b');
    const target = world.server('site-0#1');
    const recalls = overhear(world, ['recall']);
    const replacing = steward.replaceDisk(target);
    await world.scheduler.sleep(5000);
    expect(target.node.share().served).toBe(0);
    questions.stop();
    await replacing;
    expect(recalls.length).toBeGreaterThan(0);
  });
});

test('either key-lookup server of a region serves a key alone', () => {
  const world = blobWorld('eventual');
  const [gateway] = world.gateways;
  const { region } = world.configuration.sites[0];
  return world.run(async () => {
    await new Steward(world).resize(region, 2);
    await put(gateway, 'key', 'big-1-1');
    await world.scheduler.sleep(1000);
    for (const survivor of world.acceptors.filter((pod) => pod.region === region)) {
      for (const pod of world.acceptors) pod === survivor ? pod.start() : pod.crash();
      await world.scheduler.sleep(2000);
      expect([await get(gateway, 'key'), await list(gateway)]).toEqual(['big-1-1', ['key']]);
    }
  });
});

/** Begins to move the partition of `key`, and keeps back every request but the first. */
async function stallMove(world) {
  const pulls = overhear(world, ['pull']);
  world.network.interfere = (_from, _to, { body }) =>
    body.$case === 'pull' && body.value.sequence > 0 ? Number.POSITIVE_INFINITY : undefined;
  const steward = new Steward(world);
  while (!world.configuration.sites[0].ring?.primaries[KEY]) await steward.beginResize('site-0', 2, [KEY]);
  await world.until('the second request', 5000, () => pulls.length === 2, 1);
  return { pulls, finish: () => steward.finishResize('site-0', 2) };
}

test('a repeated first request to a pod that has restarted hides no change', () => {
  const world = evenWorld();
  const [gateway] = world.gateways;
  const [source, second] = world.acceptors;
  return world.run(async () => {
    await put(gateway, 'key', 'a');
    const { pulls, finish } = await stallMove(world);
    hold(world, ['accept', 'commit'], { to: [second] });
    await put(gateway, 'key', 'b');
    await world.scheduler.sleep(50);
    source.crash();
    source.start();
    deliver(pulls.slice(0, 1));
    await world.scheduler.sleep(20);
    deliver(pulls.slice(1, 2));
    world.network.interfere = undefined;
    await finish();
    world.acceptors.find(({ name }) => name === 'site-2').crash();
    expect(await get(gateway, 'key')).toBe('b');
  });
});

test('a move goes on after a page that took hours', () => {
  const world = evenWorld(undefined, { sweepIntervalMs: 500 });
  return world.run(async () => {
    await put(world.gateways[0], 'key', 'a');
    const { pulls, finish } = await stallMove(world);
    world.acceptors[0].clockOffsetMs += 5 * 3_600_000;
    await world.scheduler.sleep(1000);
    world.network.interfere = undefined;
    await finish();
    expect(new Set(pulls.map(({ envelope }) => envelope.body.value.session)).size).toBe(1);
  });
});
