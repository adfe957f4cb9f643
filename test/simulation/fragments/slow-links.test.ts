import assert from 'node:assert';
import { describe, expect, test } from 'vitest';
import { wholeUpload } from '../../../dataplane/objects/object-store.js';
import { get, put, timed } from '../scenario.js';
import { overhear } from '../script.js';
import { blobWorld, cutBetween, MODES } from './blob-scenario.js';
import { holdsExactly } from './disk-contents.js';

/** Its body takes 30 stripes. */
const LONG = `${'long'.repeat(17)}-01`;

describe.each(MODES)('in a class that is %s', (mode) => {
  test('a gateway whose fragments each take longer than a deadline sends and fetches each once', () => {
    const world = blobWorld(mode);
    const [gateway] = world.gateways;
    return world.run(async () => {
      world.network.fragmentMs.set(gateway, world.tuning.requestDeadlineMs + 100);
      const sent = overhear(world, ['store', 'fetch']);
      expect(await put(gateway, 'key', LONG)).toBe('applied');
      expect(await get(gateway, 'key')).toBe(LONG);
      const requests = sent
        .filter(({ from }) => from === gateway.id)
        .map(({ to, envelope }) => `${to.id} ${envelope.call}`);
      expect(requests.length).toBeGreaterThan(100);
      expect(new Set(requests).size).toBe(requests.length);
    });
  });

  test('one slow server sets the pace of no write or read, and is filled in over its slow link', () => {
    const world = blobWorld(mode);
    const [gateway] = world.gateways;
    return world.run(async () => {
      const [nearest] = gateway.node.member.crew(0).liveFragmentServers();
      const usualMs = await timed(world, () => put(gateway, 'key', LONG));
      world.network.fragmentMs.set(world.server(nearest), 1000);
      // At that server's pace, each would take 30 s.
      expect(await timed(world, () => put(gateway, 'key', LONG))).toBeLessThan(usualMs + 3000);
      expect(await timed(world, () => get(gateway, 'key'))).toBeLessThan(usualMs + 3000);
      await world.until('repair', 300_000, () => holdsExactly(world, [LONG]));
    });
  });

  test('a slow server is used when the write needs it', () => {
    const world = blobWorld(mode);
    const [gateway] = world.gateways;
    const [slow, other] = world.fragmentServers;
    return world.run(async () => {
      world.network.fragmentMs.set(slow, 1000);
      await put(gateway, 'first', LONG);
      other.crash();
      expect(await put(gateway, 'second', LONG)).toBe('applied');
    });
  });

  test('a request fails soon once its slow link has died', () => {
    const world = blobWorld(mode);
    const [gateway] = world.gateways;
    return world.run(async () => {
      world.network.fragmentMs.set(gateway, 1000);
      const writing = put(gateway, 'key', LONG).catch((error) => error.code);
      await world.scheduler.sleep(5000);
      cutBetween(world, [gateway], world.servers);
      world.network.fragmentMs.clear();
      expect(await timed(world, async () => expect(await writing).toBe('Unavailable'))).toBeLessThan(10_000);
    });
  });
});

test('a write whose access ends while its seal is on a slow link leaves nothing behind', () => {
  const world = blobWorld('linearizable');
  const [gateway] = world.gateways;
  return world.run(async () => {
    world.network.fragmentMs.set(gateway, 1500);
    let isAllowed = true;
    world.scheduler.after(500, () => {
      isAllowed = false;
    });
    const checkAccess = () => assert(isAllowed, 'revoked');
    const upload = { ...wholeUpload(Buffer.alloc(10), { tag: 'late', attributes: Buffer.alloc(0) }), checkAccess };
    const writing = gateway.request(({ objects }) => objects.put(Buffer.from('key'), upload, { kind: 'always' }));
    expect(await writing.catch((error) => error.message)).toBe('revoked');
    await world.until('collection', 60_000, () => holdsExactly(world, []));
    expect(await get(gateway, 'key')).toBeUndefined();
  });
});
