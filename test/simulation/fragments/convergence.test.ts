import { describe, expect, test } from 'vitest';
import { isWhole } from '../../../dataplane/fragments/stripes.js';
import { get, put, timed } from '../scenario.js';
import { evenWorld, overhear } from '../script.js';
import { itemFor } from '../workload.js';
import { INLINE_ONLY } from '../world/random-plan.js';
import { SeededRandom } from '../world/seeded-random.js';
import { World } from '../world/world.js';
import { backlogOf, bigTags, blobWorld, MODES, siteAt } from './blob-scenario.js';
import { blobRecords, holdsExactly } from './disk-contents.js';

const repair = (change) => ({ repair: { ...INLINE_ONLY.repair, ...change } });
const putAll = (world, tags) => Promise.all(tags.map((tag) => put(world.gateways[0], tag, tag)));

describe.each(MODES)('in a class that is %s', (mode) => {
  test('a site that was away is filled without a read, and another may then go', () => {
    const world = blobWorld(mode);
    const tags = bigTags(10);
    return world.run(async () => {
      for (const pod of siteAt(world, 0)) pod.crash();
      await putAll(world, tags);
      await world.scheduler.sleep(60_000);
      expect(backlogOf(world.fragmentServers)).toBe(10);
      expect(world.fragmentServers[1].node.backlog().bytes).toBe(
        tags.reduce((sum, tag) => sum + itemFor(tag).body.length, 0),
      );
      for (const pod of siteAt(world, 0)) pod.start();
      // Far sooner than the backoff that a minute of failures has built up.
      await world.until('repair', 6000, () => holdsExactly(world, tags) && backlogOf(world.acceptors) === 0);
      for (const pod of [...siteAt(world, 1), world.fragmentServers[2]]) pod.crash();
      for (const tag of tags) expect(await get(world.gateways[1], tag)).toBe(tag);
    });
  });

  test.each([0, 300])(
    'the backlog empties though a key is overwritten every %i ms, so a drain can go on',
    (pauseMs) => {
      const world = blobWorld(mode);
      const pods = [...world.acceptors, ...world.fragmentServers];
      return world.run(async () => {
        for (const pod of siteAt(world, 0)) pod.crash();
        await putAll(world, ['hot', ...bigTags(1)]);
        await world.scheduler.sleep(10_000);
        let isOver = false;
        const writing = (async () => {
          for (const tag of bigTags(10_000)) {
            if (isOver) return;
            await put(world.gateways[0], 'hot', pauseMs > 0 ? tag : 'small');
            await world.scheduler.sleep(pauseMs);
          }
        })();
        await world.scheduler.sleep(2000);
        for (const pod of siteAt(world, 0)) pod.start();
        await world.until('repair', 15_000, () => backlogOf(pods) === 0);
        isOver = true;
        await writing;
      });
    },
  );

  test('the work is for what is missing, not for what is stored', () => {
    const world = blobWorld(mode);
    const [missed, ...stored] = bigTags(40);
    return world.run(async () => {
      await putAll(world, stored);
      await world.scheduler.sleep(5000);
      const inspections = overhear(world, ['inspect', 'compare']);
      world.fragmentServers[0].crash();
      await putAll(world, [missed]);
      world.fragmentServers[0].start();
      await world.until('repair', 10_000, () => holdsExactly(world, [missed, ...stored]));
      const subjects = inspections.flatMap(
        ({ envelope: { body } }) => body.value.blob ?? body.value.rows.map((row) => `${row.key}`),
      );
      expect(new Set(subjects).size).toBe(mode === 'eventual' ? 1 : 2);
      inspections.length = 0;
      await world.scheduler.sleep(20_000);
      expect(inspections.filter(({ envelope }) => envelope.body.$case === 'inspect')).toHaveLength(0);
    });
  });

  test('repair keeps to its allowance, and takes the least protected objects first', () => {
    const world = blobWorld(mode, 2, repair({ allowances: { 'region-5/fragments-0#0': 400 } }));
    const [better, worse] = [bigTags(300).slice(0, 200), bigTags(300).slice(200)];
    const [first, second] = world.fragmentServers.toReversed();
    return world.run(async () => {
      first.crash();
      await putAll(world, better);
      second.crash();
      await putAll(world, worse);
      await world.scheduler.sleep(10_000);
      first.start();
      second.start();
      const restored = () =>
        blobRecords(first).flatMap((record) => (isWhole(record) ? [record.seal?.description.tag] : []));
      const tookMs = await timed(world, () => world.until('repair', 60_000, () => restored().length >= 100));
      // The steps that had begun before it learned of the others run to their end.
      expect(restored().filter((tag) => worse.includes(tag)).length).toBeGreaterThanOrEqual(100 - 32);
      expect(first.node.backlog().movedBytes / (tookMs / 1000)).toBeLessThan(400 * 1.05);
      expect(tookMs).toBeGreaterThan(8000);
    });
  });

  test.each(['flip', 'truncate', 'remove'])('the scrub repairs a file after a %s', (how) => {
    const world = blobWorld(mode, 1, repair({ scrubPeriodMs: 5000 }));
    const tags = bigTags(3);
    return world.run(async () => {
      await putAll(world, tags);
      await world.scheduler.sleep(2000);
      const { disk, node } = world.fragmentServers[2];
      const [[name, intact]] = [...disk.files.durable].map(([file, bytes]) => [file, Buffer.from(bytes)]);
      disk.files.damage(name, how);
      await world.until(
        'repair',
        15_000,
        () => disk.files.durable.get(name)?.equals(intact) && holdsExactly(world, tags),
      );
      expect(node.backlog().damagedStripes).toBeGreaterThan(0);
    });
  });

  test('a read that meets damage gives the right bytes, and has it repaired', () => {
    const world = blobWorld(mode);
    const [gateway] = world.gateways;
    return world.run(async () => {
      await putAll(world, bigTags(1));
      await world.scheduler.sleep(2000);
      const { files } = world.server(gateway.node.member.crew(0).liveFragmentServers()[0]).disk;
      const [[name, intact]] = [...files.durable].map(([file, bytes]) => [file, Buffer.from(bytes)]);
      files.damage(name, 'flip');
      const { body } = await gateway.request(({ store }) => store.get(Buffer.from(bigTags(1)[0])));
      expect(body).toEqual(itemFor(bigTags(1)[0]).body);
      await world.until('repair', 5000, () => files.durable.get(name).equals(intact));
    });
  });

  test('a server with an empty volume is filled again', () => {
    const world = blobWorld(mode);
    const tags = bigTags(300);
    const [server] = world.fragmentServers;
    return world.run(async () => {
      await putAll(world, tags);
      await world.scheduler.sleep(3000);
      server.crash();
      server.disk.durable.clear();
      server.disk.files.durable.clear();
      server.start();
      await world.scheduler.sleep(15_000);
      expect(holdsExactly(world, tags)).toBe(true);
    });
  });

  test('an object with too few fragments left is reported, and kept until it is overwritten', () => {
    const world = blobWorld(mode, 1, repair({ scrubPeriodMs: 2000 }));
    const [old, fresh] = bigTags(2);
    const [survivor, ...others] = world.fragmentServers;
    return world.run(async () => {
      await put(world.gateways[0], 'key', old);
      await world.scheduler.sleep(2000);
      for (const { disk } of others) disk.files.durable.clear();
      await world.scheduler.sleep(60_000);
      expect(others[0].node.backlog()).toMatchObject({ objects: 1, lostObjects: 1 });
      expect(survivor.disk.files.durable.size).toBe(1);
      await expect(get(world.gateways[0], 'key')).rejects.toMatchObject({ code: 'Unavailable' });
      await put(world.gateways[0], 'key', fresh);
      await world.until('collection', 30_000, () => holdsExactly(world, [fresh]));
    });
  });
});

test('an acceptor that was away catches up on small objects without a read', () => {
  const world = blobWorld('linearizable');
  const keys = bigTags(300);
  const splitsAt = ({ disk }) => [...disk.durable.keys()].filter((key) => key[0] === 's').length;
  return world.run(async () => {
    const [away] = world.acceptors;
    away.crash();
    await Promise.all(keys.map((key) => put(world.gateways[0], key, 'small-2')));
    await world.scheduler.sleep(5000);
    expect(backlogOf(world.acceptors)).toBe(300);
    away.start();
    await world.until('catching up', 20_000, () => backlogOf(world.acceptors) === 0);
    expect(splitsAt(away)).toBe(300);
  });
});

test("a hot key leaves the backlog where a site's question overtakes the leader's values", () => {
  const { configuration } = evenWorld();
  const sites = configuration.sites.map(({ region }) => region);
  const oneWayMs = [
    [0, 4, 100],
    [4, 0, 60],
    [100, 60, 0],
  ];
  const links = sites.flatMap((from, row) =>
    sites.map((to, column) => ({ from, to, oneWayMs: oneWayMs[row][column] })),
  );
  const frontEnds = Array(2).fill({ region: sites[0], delegate: sites[0] });
  const world = new World(new SeededRandom(1), { ...configuration, leaderOrder: sites, frontEnds, links });
  return world.run(async () => {
    world.acceptors[2].crash();
    await put(world.gateways[0], 'hot', 'first');
    await world.scheduler.sleep(10_000);
    let isOver = false;
    const writers = world.gateways.map(async (gateway) => {
      while (!isOver) await put(gateway, 'hot', 'next');
    });
    await world.scheduler.sleep(500);
    expect(backlogOf(world.acceptors)).toBe(1);
    world.acceptors[2].start();
    await world.until('repair', 15_000, () => backlogOf(world.acceptors) === 0);
    isOver = true;
    await Promise.all(writers);
  });
});
