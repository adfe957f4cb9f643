import { describe, expect, test } from 'vitest';
import { isWhole } from '../../../dataplane/fragments/stripes.js';
import { get, put, remove } from '../scenario.js';
import { hold, overhear } from '../script.js';
import { jumpSharedClock } from '../uploads/mishaps.js';
import { slowRead } from './awkward-clients.js';
import { bigTags, blobWorld, MODES } from './blob-scenario.js';
import { blobRecords, holdsExactly } from './disk-contents.js';

const [OLD, NEW] = bigTags(2);
const LONG = `${'long-'.repeat(8)}1`;
const has = (server, tag) => blobRecords(server).some(({ seal }) => seal?.description?.tag === tag);

test('a delete frees space in an eventual class, though a full server has missed a write', () => {
  const world = blobWorld('eventual');
  const [gateway] = world.gateways;
  const [full] = world.fragmentServers;
  return world.run(async () => {
    await put(gateway, 'old', OLD);
    await world.scheduler.sleep(1000);
    full.disk.isNearlyFull = true;
    await put(gateway, 'new', NEW);
    await remove(gateway, 'old');
    await world.until('collection', 30_000, () => !has(full, OLD));
    expect(full.disk.files.durable.size).toBe(0);
    full.disk.isNearlyFull = false;
    await world.until('repair', 60_000, () => holdsExactly(world, [NEW]));
  });
});

test('a delete frees space in an eventual class, though a write failed half way as the servers filled', () => {
  const world = blobWorld('eventual');
  const [gateway] = world.gateways;
  return world.run(async () => {
    await put(gateway, 'old', OLD);
    await world.scheduler.sleep(1000);
    for (const { disk } of world.fragmentServers.slice(0, 2)) disk.isNearlyFull = true;
    await expect(put(gateway, 'new', 'small-2')).rejects.toMatchObject({ code: 'Unavailable' });
    await remove(gateway, 'old');
    await world.until('collection', 30_000, () => !world.fragmentServers.some((server) => has(server, OLD)));
  });
});

describe.each(MODES)('in a class that is %s', (mode) => {
  test('a full server does not hold up the repair of another', () => {
    const world = blobWorld(mode, 2);
    const [away, full] = world.fragmentServers.slice(-2);
    return world.run(async () => {
      away.crash();
      full.disk.isNearlyFull = true;
      await put(world.gateways[0], 'key', LONG);
      await world.scheduler.sleep(5000);
      away.start();
      await world.until('repair', 6000, () => blobRecords(away).some(isWhole));
    });
  });

  test('a jump of one clock frees nothing under a read', () => {
    const world = blobWorld(mode);
    const [gateway, other] = world.gateways;
    return world.run(async () => {
      await put(gateway, 'key', LONG);
      await world.scheduler.sleep(3 * world.tuning.graceMs);
      const holds = hold(world, ['hold']);
      const reading = slowRead(gateway, 'key', 600);
      await world.scheduler.sleep(300);
      await put(other, 'key', NEW);
      // The read's first hold is late, but well within the grace period.
      const isDead = (server) => blobRecords(server).some((record) => record.isDead);
      await world.until('the release', 30_000, () => world.fragmentServers.every(isDead));
      jumpSharedClock(other);
      await world.scheduler.sleep(world.tuning.graceMs / 2);
      holds.release();
      expect(await reading).toBe(LONG);
      expect(await get(gateway, 'key')).toBe(NEW);
    });
  });

  test('an emptied volume never reports that nothing is left to do before it is whole', () => {
    const world = blobWorld(mode);
    const [server] = world.fragmentServers;
    return world.run(async () => {
      await put(world.gateways[0], 'key', OLD);
      await world.scheduler.sleep(3000);
      server.crash();
      server.disk.durable.clear();
      server.disk.files.durable.clear();
      hold(world, ['inspectReply'], { to: [server] });
      server.start();
      await world.until('the inventory', 5000, () => server.node?.backlog().rebuilding === false);
      expect(server.node.backlog().objects).toBe(1);
    });
  });
});

test('a blob that only waits for a server is looked at ever more seldom, and repaired when that is back', () => {
  const world = blobWorld('linearizable');
  const [away, witness] = world.fragmentServers;
  return world.run(async () => {
    away.crash();
    await put(world.gateways[0], 'key', OLD);
    const inspections = overhear(world, ['inspect']);
    const attempts = () => blobRecords(witness)[0]?.task?.attempts ?? 0;
    // Each jump of the clock stands for a long wait.
    while (attempts() < 12) {
      jumpSharedClock(world.gateways[0]);
      await world.scheduler.sleep(3000);
    }
    inspections.length = 0;
    jumpSharedClock(world.gateways[0], 400_000);
    await world.scheduler.sleep(3000);
    expect(inspections.filter(({ from }) => from === witness.id)).toHaveLength(0);
    away.start();
    await world.until('repair', 6000, () => holdsExactly(world, [OLD]));
  });
});

test('a gateway that starts with a slow clock does not lose its first write to an earlier one', () => {
  const world = blobWorld('eventual');
  const [gateway, slow] = world.gateways;
  return world.run(async () => {
    await world.scheduler.sleep(3000);
    await put(gateway, 'key', OLD);
    slow.crash();
    slow.clockOffsetMs = gateway.clockOffsetMs - 1500;
    slow.start();
    await remove(slow, 'key');
    await world.scheduler.sleep(1000);
    expect(await get(gateway, 'key')).toBeUndefined();
  });
});
