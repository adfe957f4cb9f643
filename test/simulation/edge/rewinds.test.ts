import { expect, test } from 'vitest';
import { BUNDLED_POLICY_NAMES, bundledPolicy } from '../../../policy/bundled.js';
import { EdgeWorld } from './edge-world.js';
import { ClientSession } from './simulated-edge.js';
import { always, append } from './updates.js';

function tell(story, policy = 'tentative') {
  const world = new EdgeWorld({ regions: ['a', 'b', 'c'], rules: bundledPolicy(policy) });
  world.links.encodes = true;
  return world.run(() => story(world, ...world.edges));
}

const log = (edge, text, session?) => edge.submit('log', always(append(text)), session);
const refillOf = (edge) => edge.node.status().refill;

test('an edge that starts on an older disk, and can reach nobody, loses nothing and repeats nothing', () =>
  tell(async (world, a, b) => {
    world.partition(['a']);
    await log(a, '1');
    await a.put('key', 'old');
    const putBack = a.snapshot();
    world.heal();
    await log(a, '2');
    await world.converge();
    await b.put('key', 'new');
    await world.converge();

    world.partition(['a']);
    putBack();
    a.start();
    for (const text of ['3', '4']) await log(a, text);
    expect(refillOf(a)).toBeUndefined();
    world.heal();
    await world.until('the rebuild', 20_000, () => refillOf(a)?.isComplete);
    await world.converge();
    for (const edge of [a, b])
      expect([(await edge.get('log')).text, (await edge.get('key')).text]).toEqual(['1234', 'new']);

    const refill = refillOf(a);
    expect(refill).toMatchObject({ wasRewound: true });
    a.crash();
    a.start();
    await world.sleep(3000);
    expect([refillOf(a), refillOf(b)]).toEqual([refill, undefined]);
  }));

test.each(BUNDLED_POLICY_NAMES)('under %s, the same disk is put back twice, and each rewind is noticed', (policy) =>
  tell(async (world, a) => {
    const putBack = a.snapshot();
    const ids = new Set();
    await log(a, '0');
    for (const text of ['1', '2']) {
      await world.until('the commit', 70_000, () => a.node.status().uncommittedUpdates === 0);
      putBack();
      a.start();
      await world.until('the rebuild', 70_000, () => refillOf(a)?.isComplete);
      ids.add(refillOf(a).id);
      await log(a, text);
    }
    await world.until('the commit', 70_000, () => world.core.text('log') === '012');
    expect(ids.size).toBe(2);
  }, policy),
);

test('the updates of an edge are committed in its order across restarts, by whoever has them', () =>
  tell(async (world, a) => {
    world.partition(['a']);
    for (const text of ['1', '2', '3']) {
      await log(a, text);
      a.crash();
      a.start();
    }
    await a.put('other', 'last');
    world.heal();
    world.partition(['core']);
    await world.sleep(5000);
    expect(refillOf(a)).toBeUndefined();
    a.crash();
    world.heal();
    await world.converge();
    expect([world.core.text('log'), world.core.order.at(-1).key]).toEqual(['123', 'other']);
  }));

test('a write that went with the disk is never taken for a later one, by its session or its fate', () =>
  tell(async (world, a) => {
    const putBack = a.snapshot();
    const session = new ClientSession();
    world.partition(['a']);
    const lost = await log(a, 'lost', session);
    putBack();
    a.start();
    world.heal();
    expect(await a.fate(await log(a, 'later'))).toMatchObject({ state: 'COMMITTED' });
    expect(await a.fate(lost, 1000)).toEqual({ state: 'TENTATIVE' });
    await expect(a.get('log', session)).rejects.toThrow('begin a new session');
  }));

test('a disk from before the class was without edges gives up its objects', () =>
  tell(async (world, a) => {
    world.reconfigure({ sinceRevision: 3 });
    world.core.put('key', 'old');
    await world.converge();
    await world.sleep(1000);
    const putBack = a.snapshot();
    for (const edge of world.edges) edge.wipe();
    // The feed has no entry for what changes while there are no edges.
    world.core.objects.delete('key');
    world.reconfigure({ sinceRevision: 9 });
    putBack();
    for (const edge of world.edges) edge.start();
    expect((await a.get('key')).text).toBeUndefined();
    await world.until('the rebuild', 20_000, () => refillOf(a)?.isComplete && a.node.state.isComplete('key'));
    expect(await a.keys('')).toEqual([]);
  }));
