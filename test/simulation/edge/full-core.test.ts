import { describe, expect, test } from 'vitest';
import { DEFAULT_EDGE_TUNING } from '../../../dataplane/edge/edge-tuning.js';
import { bundledPolicy } from '../../../policy/bundled.js';
import { EARLY_DELETE_LEVEL } from '../../../proto/feature-level.js';
import { evenWorld, THREE_COPIES } from '../script.js';
import * as core from './core/clients.js';
import { tierOf } from './edge-world.js';
import { RealCoreWorld } from './real-core-world.js';

const BODY = 'x'.repeat(10_000);
const QUICK = { retentionMs: 2000, sweepIntervalMs: 500, minimumAgeMs: 500 };
const names = (prefix, count) => Array.from({ length: count }, (_, index) => `${prefix}-${index}`);

describe("an edge's backlog that the core has no room for", () => {
  function tell(story, featureLevel = EARLY_DELETE_LEVEL) {
    const world = evenWorld(THREE_COPIES, QUICK);
    world.published = { ...world.published, featureLevel };
    const tier = tierOf(['a'], bundledPolicy('tentative'), 120 * BODY.length);
    const [edge] = new RealCoreWorld(core.withEdge(world), tier, DEFAULT_EDGE_TUNING).edges;
    return world.run(async () => {
      edge.start();
      await world.scheduler.sleep(3000);
      for (const name of ['old', 'again']) await core.writeText(world.gateways[1], name, 'old');
      for (const { disk } of world.acceptors) disk.isNearlyFull = true;
      await world.scheduler.sleep(1000);
      await story(world, edge, (name) => core.readText(world.gateways[1], name));
    });
  }
  const at = (name) => `${core.BUCKET}/${name}`;
  const makeRoom = async (world) => {
    for (const { disk } of world.acceptors) disk.isNearlyFull = false;
    await world.scheduler.sleep(1000);
  };

  test('waits, while the deletes behind it take effect, each only once', () =>
    tell(async (world, edge, read) => {
      const waiting = await edge.put(at('new'), BODY);
      await edge.put(at('again'), 'superseded');
      await edge.submit(at('log'), [core.append('x')]);
      const removals = [await edge.remove(at('old')), await edge.remove(at('again')), await edge.remove(at('log'))];
      await world.scheduler.sleep(3000);
      expect([await read('new'), await read('old'), await read('again')]).toEqual([undefined, undefined, undefined]);
      expect(await edge.fate(waiting, 100)).toEqual({ state: 'TENTATIVE' });

      // Another region sees the object gone, and writes it anew before the delete's turn comes.
      edge.crash();
      await makeRoom(world);
      await core.writeText(world.gateways[1], 'again', 'anew');
      edge.start();
      for (const update of [waiting, ...removals])
        expect(await edge.fate(update)).toMatchObject({ state: 'COMMITTED' });
      expect([await read('new'), await read('again'), await read('log')]).toEqual([BODY, 'anew', undefined]);
      expect((await edge.get(at('again'))).text).toBe('anew');
      const notes = () => [...world.acceptors[0].disk.durable.keys()].filter((key) => key.includes('edge/early'));
      await world.until('the notes to be swept', 30_000, () => notes().length === 0);
    }));

  test('ends when its own objects are deleted, though it fills the edge', () =>
    tell(async (world, edge, read) => {
      const written = [];
      for (const name of names('key', 200))
        written.push(
          await edge.put(at(name), BODY).then(
            () => name,
            () => [],
          ),
        );
      expect(written.flat().length).toBeLessThan(120);
      for (let size = 5000; size >= 1; size >>= 1) await edge.put(at('key-0'), 'x'.repeat(size)).catch(() => undefined);
      await world.scheduler.sleep(1000);
      for (const name of written.flat()) await edge.remove(at(name));
      await world.until('the backlog', 60_000, () => edge.node.status().uncommittedUpdates === 0);
      expect(await read('key-0')).toBeUndefined();
    }));

  test('keeps its order while pods of the release before may run', () =>
    tell(async (world, edge, read) => {
      await edge.put(at('new'), BODY);
      const removal = await edge.remove(at('old'));
      await world.scheduler.sleep(3000);
      expect([await read('new'), await read('old')]).toEqual([undefined, 'old']);
      await makeRoom(world);
      expect(await edge.fate(removal)).toMatchObject({ state: 'COMMITTED' });
    }, 0));
});
