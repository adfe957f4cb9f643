import { expect, test } from 'vitest';
import { blobWorld } from '../fragments/blob-scenario.js';
import { blobRecords } from '../fragments/disk-contents.js';
import { discard, get, put, remove } from '../scenario.js';
import { hold } from '../script.js';
import type { World } from '../world/world.js';
import { otherPlan, Steward } from './steward.js';

// A migration must end, and only once the old epoch's volumes can go.

const isVerified = ({ acceptors }: World) => acceptors.some(({ node }) => node?.migration()?.stage === 'VERIFIED');
const newBlobs = ({ fragmentServers }: World) =>
  fragmentServers.filter(({ home }) => home.epoch === 2).flatMap(blobRecords);

function loseSeals({ network }: World, isLost: (seal) => boolean): void {
  network.interfere = (_from, to, { body }) =>
    to.home?.epoch === 2 && body.$case === 'store' && body.value.seal && isLost(body.value.seal)
      ? Number.POSITIVE_INFINITY
      : undefined;
}

test('a half-accepted write that the migration never saw, and a read then shows, outlives the old epoch', () => {
  const world = blobWorld('linearizable');
  const steward = new Steward(world);
  const [writer, reader] = world.gateways;
  const old = world.acceptors;
  return world.run(async () => {
    hold(world, ['forward'], { to: old });
    hold(world, ['accept'], { to: old.slice(0, 2) });
    hold(world, ['scan'], { to: old.slice(2) });
    world.network.observers.push((from, _to, { body }) => {
      if (from === writer && body.$case === 'forward') writer.pause();
    });
    void put(writer, 'key', 'big-1-1').catch(() => undefined);
    await world.until('the write to stall', 5000, () => writer.isPaused);
    writer.crash();
    await steward.beginMigration(otherPlan('linearizable'));
    await world.until('the migration', 30_000, () => isVerified(world));
    old[0].crash();
    expect(await get(reader, 'key')).toBe('big-1-1');
    await steward.finishMigration();
    expect(await get(reader, 'key')).toBe('big-1-1');
  });
});

test('an object moves although its tags change whenever it is being copied', () => {
  const world = blobWorld('linearizable');
  const steward = new Steward(world);
  const [gateway] = world.gateways;
  const key = Buffer.from('key');
  return world.run(async () => {
    await put(gateway, 'key', 'big-0123456789-0123456789-0123456789-1');
    let count = 0;
    world.network.observers.push((from, _to, { body }) => {
      if (from.home?.epoch === 2 && body.$case === 'fetch' && body.value.stripe === 0)
        void gateway.request(({ objects }) => objects.annotate(key, Buffer.of(++count)));
    });
    await steward.beginMigration(otherPlan('linearizable', 150));
    await world.until('the migration', 20_000, () => isVerified(world));
    await steward.finishMigration();
    expect([...(await gateway.request(({ objects }) => objects.head(key))).annotations]).toEqual([count]);
    expect(await get(gateway, 'key')).toMatch(/^big/);
  });
});

test('an acknowledged version is not left behind because its servers are slow', () => {
  const world = blobWorld('eventual');
  const steward = new Steward(world);
  const [gateway] = world.gateways;
  const [lacking, ...holders] = world.fragmentServers;
  return world.run(async () => {
    hold(world, ['store', 'adopt'], { to: [lacking] });
    await put(gateway, 'key', 'big-1-1');
    const fetches = hold(world, ['fetch'], { to: holders.slice(1) });
    await steward.beginMigration(otherPlan('eventual'));
    await world.until('a pass to end', 60_000, () =>
      world.acceptors.some(({ node }) => node.migration()?.stage === 'VERIFYING'),
    );
    expect(world.acceptors.flatMap(({ node }) => node.migration()?.stuckKey ?? [])).toEqual(['key']);
    fetches.stop();
    await steward.finishMigration();
    expect(await get(gateway, 'key')).toBe('big-1-1');
  });
});

test.each([
  ['delete', remove],
  ['discard', discard],
])('a version does not go ahead of its %s, which the old epoch may have dropped by the next pass', (_name, end) => {
  const world = blobWorld('eventual');
  const steward = new Steward(world);
  const [gateway] = world.gateways;
  return world.run(async () => {
    await put(gateway, 'key', 'big-1-1');
    await world.scheduler.sleep(1000);
    await end(gateway, 'key');
    await world.scheduler.sleep(1000);
    let lostCount = 0;
    loseSeals(world, ({ description }) => !description && ++lostCount > 0);
    await steward.beginMigration(otherPlan('eventual'));
    await world.until('the delete to be copied', 30_000, () => lostCount > 0);
    await world.scheduler.sleep(4000);
    expect(newBlobs(world).filter(({ seal }) => seal?.description?.tag === 'big-1-1')).toEqual([]);
  });
});

test('a copy that was cut short is not taken for dead, since it goes on under the same name', () => {
  const world = blobWorld('eventual');
  const steward = new Steward(world);
  const [gateway] = world.gateways;
  return world.run(async () => {
    await put(gateway, 'key', 'big-1-3');
    loseSeals(world, () => true);
    await steward.beginMigration(otherPlan('eventual'));
    await world.until('the copy to begin', 30_000, () => newBlobs(world).length === 3);
    const movers = world.acceptors.filter(({ home }) => home.epoch === 2);
    for (const pod of movers) pod.crash();
    await world.scheduler.sleep(3 * world.tuning.graceMs);
    expect(newBlobs(world).map(({ isDead }) => isDead)).toEqual([false, false, false]);
  });
});

test('the ring of a new eventual epoch falls into place before anything is moved', () => {
  const world = blobWorld('eventual');
  const plan = otherPlan('eventual');
  const [{ region }] = plan.sites;
  // Replica 0 founds the site, and has to give up one partition.
  const ring = { revision: 1, primaries: new Uint8Array(256).fill(1, 0, 1), secondaries: Uint8Array.of(2) };
  const widened = (server) => (server.region === region ? { ...server, addresses: ['', '', ''], ring } : server);
  return world.run(async () => {
    await put(world.gateways[0], 'key', 'big-1-1');
    const sites = plan.sites.map(widened);
    await new Steward(world).migrate({ ...plan, sites, fragmentServers: plan.fragmentServers.map(widened) });
    expect(await get(world.gateways[0], 'key')).toBe('big-1-1');
  });
});
