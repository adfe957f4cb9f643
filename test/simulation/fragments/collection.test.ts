import { describe, expect, test } from 'vitest';
import { get, put, remove } from '../scenario.js';
import { hold, overhear } from '../script.js';
import { CutShort, slowRead, slowUpload } from './awkward-clients.js';
import { bigTags, blobWorld, MODES, siteAt } from './blob-scenario.js';
import { holdsExactly } from './disk-contents.js';

const [OLD, NEW, OTHER] = bigTags(3);

describe.each(MODES)('in a class that is %s', (mode) => {
  test('overwritten and deleted objects are freed, also at a site that was away for long', () => {
    const world = blobWorld(mode);
    const [gateway] = world.gateways;
    return world.run(async () => {
      await Promise.all([put(gateway, 'overwritten', OLD), put(gateway, 'deleted', OLD), put(gateway, 'kept', OTHER)]);
      await world.scheduler.sleep(1000);
      for (const pod of siteAt(world, 0)) pod.crash();
      await Promise.all([put(gateway, 'overwritten', NEW), remove(gateway, 'deleted')]);
      await world.scheduler.sleep(100 * world.tuning.graceMs);
      for (const pod of siteAt(world, 0)) pod.start();
      await world.until('collection', 30_000, () => holdsExactly(world, [NEW, OTHER]));
      for (const reader of world.gateways) expect(await get(reader, 'deleted')).toBeUndefined();
    });
  });

  test.each(['cut', 'digest'])('an upload that fails (%s) leaves the old object, and is freed', (ending) => {
    const world = blobWorld(mode);
    const [gateway] = world.gateways;
    return world.run(async () => {
      await put(gateway, 'key', OLD);
      await expect(slowUpload(gateway, 'key', NEW, 100, ending)).rejects.toThrow(CutShort);
      expect(holdsExactly(world, [OLD])).toBe(false);
      await world.until('collection', 30_000, () => holdsExactly(world, [OLD]));
      expect(await get(gateway, 'key')).toBe(OLD);
    });
  });

  test('nothing is freed under a slow upload or a slow read, even if the servers restart', () => {
    const world = blobWorld(mode);
    const [gateway, other] = world.gateways;
    const pauseMs = 5 * world.tuning.graceMs;
    return world.run(async () => {
      expect(await slowUpload(gateway, 'key', `${'long-'.repeat(8)}1`, pauseMs / 10)).toBe('applied');
      const reading = slowRead(gateway, 'key', pauseMs / 4);
      await world.scheduler.sleep(1000);
      await put(other, 'key', NEW);
      await world.scheduler.sleep(pauseMs);
      for (const server of world.fragmentServers) server.crash();
      for (const server of world.fragmentServers) server.start();
      expect(await reading).toBe(`${'long-'.repeat(8)}1`);
      await world.until('collection', 30_000, () => holdsExactly(world, [NEW]));
    });
  });

  test('a ranged read fetches only its stripes, from the nearest k servers, and switches when one fails', () => {
    const world = blobWorld(mode);
    const [gateway] = world.gateways;
    const tag = `${'long-'.repeat(8)}1`;
    return world.run(async () => {
      await put(gateway, 'key', tag);
      await world.scheduler.sleep(1000);
      const fetches = overhear(world, ['fetch']);
      const nearest = gateway.node.member.crew(0).liveFragmentServers().slice(0, 2);
      // 210 bytes in stripes of 12: bytes 105 to 126.
      await slowRead(gateway, 'key', 0, [0.5, 0.6]);
      const asked = fetches.map(({ to, envelope }) => `${to.name} ${envelope.body.value.stripe}`);
      expect(asked.sort()).toEqual(nearest.flatMap((id) => [8, 9, 10].map((stripe) => `${id} ${stripe}`)).sort());
      world.scheduler.after(500, () => world.server(nearest[0]).pause());
      expect(await slowRead(gateway, 'key', 100)).toBe(tag);
    });
  });

  test('a write is not acknowledged before k + f servers hold it', () => {
    const world = blobWorld(mode);
    return world.run(async () => {
      hold(world, ['store'], { to: world.fragmentServers.slice(0, 2) });
      await expect(put(world.gateways[0], 'key', OLD)).rejects.toMatchObject({ code: 'Unavailable' });
      expect(await get(world.gateways[0], 'key')).toBeUndefined();
    });
  });
});

test('a manifest that arrives after its fragments were collected is refused', () => {
  const world = blobWorld('linearizable');
  const [gateway, other] = world.gateways;
  return world.run(async () => {
    await put(other, 'key', OLD);
    // The gateway freezes with the fragments stored and sealed, just before it would write the manifest.
    world.network.observers.push((from, _to, { body }) => from === gateway && body?.value.seal && gateway.pause());
    const writing = put(gateway, 'key', NEW).catch((error) => error.code);
    await world.until('the seal', 5000, () => gateway.isPaused);
    await world.scheduler.sleep(1000);
    expect(holdsExactly(world, [OLD])).toBe(false);
    await world.until('collection', 30_000, () => holdsExactly(world, [OLD]));
    gateway.clockOffsetMs -= world.scheduler.nowMs;
    gateway.resume();
    expect(await writing).toMatch(/Unavailable|OutcomeUnknown/);
    expect(await get(other, 'key')).toBe(OLD);
  });
});

test('a large write whose condition fails is freed', () => {
  const world = blobWorld('linearizable');
  return world.run(async () => {
    await put(world.gateways[0], 'key', OLD);
    expect(await put(world.gateways[0], 'key', NEW, { kind: 'absent' })).toBe('conditionFailed');
    await world.until('collection', 30_000, () => holdsExactly(world, [OLD]));
  });
});

test('large writes that replace each other within one value are freed', () => {
  const world = blobWorld('linearizable');
  return world.run(async () => {
    await Promise.all(bigTags(20).map((tag, index) => put(world.gateways[index % 2], 'key', tag)));
    const last = await get(world.gateways[0], 'key');
    await world.until('collection', 30_000, () => holdsExactly(world, [last]));
  });
});
