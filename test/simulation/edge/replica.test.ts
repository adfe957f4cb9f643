import { expect, test } from 'vitest';
import { evaluate } from '../../../dataplane/edge/core/evaluate.js';
import { bundledPolicy } from '../../../policy/bundled.js';
import { LIMITS } from '../../../policy/limits.js';
import { Envelope } from '../../../proto/generated/ramet/v1/peer.js';
import { kindOf } from './edge-links.js';
import { EdgeWorld, type EdgeWorldOptions } from './edge-world.js';
import { ClientSession } from './simulated-edge.js';
import { always, append, exists, overwrite, replace, when } from './updates.js';

/** Everybody follows everything from everybody, and commits its own updates. */
const MESH = `
  addInvalSub(Node, "", "log") :- +peer(Node, _).
  addBodySub(Node, "") :- +peer(Node, _).
  assignSeq(Update) :- write(_, Update).
  assignSeq(Update) :- delete(_, Update).`;

/** Hears of commits, and never asks for one. */
const IDLE = 'addInvalSub(core, "", "log") :- start.';

/** Only `a` talks to the core. */
const STAR = `
  addInvalSub(Node, "", "log") :- +peer(Node, _), Node != core or self == "a".
  addBodySub(Node, "") :- +peer(Node, _), Node != core or self == "a".
  assignSeq(Update) :- write(_, Update).`;

function tell(
  options: Partial<EdgeWorldOptions>,
  story: (world: EdgeWorld, ...edges: EdgeWorld['edges']) => Promise<void>,
  settleMs = 1500,
) {
  const world = new EdgeWorld({ regions: ['a', 'b', 'c'], rules: MESH, ...options });
  world.links.encodes = true;
  return world.run(() => story(world, ...world.edges), settleMs);
}

test('a write is acknowledged once it is durable, with no message, and outlives a crash', () =>
  tell({}, async (world, a, b) => {
    world.partition(['a']);
    a.disk.syncMs = () => 7;
    const startMs = world.nowMs;
    const update = await a.put('k', 'one');
    expect(world.nowMs - startMs).toBeCloseTo(7, 1);
    a.crash();
    a.start();
    expect(await a.get('k')).toMatchObject({ text: 'one', isTentative: true });
    expect(await a.fate(update, 1000)).toEqual({ state: 'TENTATIVE' });
    world.heal();
    expect(await b.fate(update, 90_000)).toEqual({ state: 'COMMITTED', alternative: 0 });
  }));

test('another replica commits the updates of an origin that has died, once and in order', () =>
  tell({ rules: bundledPolicy('tentative') }, async (world, a, b, c) => {
    world.partition(['core']);
    await world.sleep(3000);
    for (const text of ['1', '2', '3']) await c.submit('log', always(append(text)));
    await world.sleep(1000);
    c.crash();
    world.heal();
    await world.until('the commit', 10_000, () => world.core.text('log') === '123');
    c.start();
    await world.converge();
    for (const edge of [a, b, c]) expect(await edge.get('log')).toMatchObject({ text: '123', isTentative: false });
    expect(world.core.order).toHaveLength(3);
  }));

test('replicas that are cut off from the core agree on a tentative order', () =>
  tell({}, async (world, a, b, c) => {
    world.partition(['core']);
    await Promise.all([c, b, a].map((edge) => edge.submit('log', always(append(edge.name)))));
    await world.sleep(1000);
    const texts = await Promise.all([a, b, c].map(async (edge) => (await edge.get('log')).text));
    expect([...texts[0]].sort()).toEqual(['a', 'b', 'c']);
    expect(new Set(texts).size).toBe(1);
  }));

test('a commit in another order rolls the tentative result back, and the loser learns its fate', () =>
  tell({}, async (world, a, b) => {
    const lock = (text: string) => [when([exists(false)], replace(text))];
    world.partition(['a']);
    const early = await a.submit('lock', lock('a'));
    expect((await a.get('lock')).text).toBe('a');
    expect(await a.submit('lock', lock('again'))).toBeUndefined();
    await b.fate(await b.submit('lock', lock('b')));
    world.heal();
    expect(await a.fate(early)).toEqual({ state: 'LOST' });
    expect(await a.get('lock')).toMatchObject({ text: 'b', isTentative: false });
    expect(a.node.status().rollbacks).toBeGreaterThan(0);
  }));

test.each([
  { offset: 2, text: 'AABB', counts: { rollbacks: 0, commuted: 1 } },
  { offset: 1, text: 'ABB.', counts: { rollbacks: 1, commuted: 0 } },
])('an earlier update that comes late is replayed only if it does not commute: $text', ({ offset, text, counts }) =>
  tell(
    { regions: ['a', 'b'], rules: `${MESH} block applyUpdate until isValid timeout 1s else proceed.` },
    async (world, a, b) => {
      world.core.put('k', '....');
      await world.sleep(1000);
      world.partition(['core']);
      await a.submit('k', always(overwrite(0, 'AA')));
      await b.submit('k', always(overwrite(offset, 'BB')));
      await b.get('k');
      await world.sleep(500);
      expect((await b.get('k')).text).toBe(text);
      expect(b.node.status()).toMatchObject(counts);
    },
  ),
);

test('a lost batch leaves later ones in the pool until it has been pulled again', () =>
  tell({ regions: ['a', 'b'] }, async (world, a, b) => {
    world.partition(['core']);
    world.links.interfere = (_from, _to, envelope) =>
      kindOf(envelope) === 'batch' ? Number.POSITIVE_INFINITY : undefined;
    await a.submit('log', always(append('1')));
    await world.sleep(5);
    world.links.interfere = undefined;
    const second = await a.submit('log', always(append('2')));
    await world.sleep(25);
    expect(b.hasHeardOf(second)).toBe(false);
    await world.sleep(100);
    expect((await b.get('log')).text).toBe('12');
  }));

test.each([
  { noticesMax: 1000, checkpoints: 0 },
  { noticesMax: 5, checkpoints: 1 },
])('a replica catches up by log, or by checkpoint once that is cut to $noticesMax', ({ noticesMax, checkpoints }) =>
  tell({ regions: ['a', 'b'], rules: STAR, tuning: { noticesMax, pageEntries: 4 } }, async (world, a, b) => {
    world.core.put('gone', 'soon');
    await world.converge();
    const before = b.node.status().checkpoints;
    world.partition(['b']);
    world.core.put('gone', undefined);
    const keys = Array.from({ length: 20 }, (_, index) => `k${10 + index}`);
    for (const key of keys) await a.fate(await a.put(key, key));
    expect(a.node.status().notices).toBeLessThanOrEqual(noticesMax);
    world.heal();
    await world.converge();
    expect(await b.keys('')).toEqual(keys);
    expect(b.node.status().checkpoints - before).toBe(checkpoints);
    await world.until('the bodies', 5000, () => keys.every((key) => b.node.state.isValid(key)));
  }),
);

test('a checkpoint whose changes between two pages would not fit a message is begun again', () =>
  tell({ regions: ['a', 'b'], rules: STAR, tuning: { noticesMax: 200, pageEntries: 100 } }, async (world, a, b) => {
    const write = (stem, count, annotations = undefined) => {
      const { state } = evaluate({ branches: always(replace('x', 1)), acceptedMs: 0 }, undefined);
      for (let index = 0; index < count; index++)
        world.core.set(`${stem}${index}`, { ...state, description: { ...state.description, annotations } });
    };
    world.partition(['b']);
    write('a', 500);
    await world.sleep(3000);
    const pageBytes = [];
    world.links.interfere = (_from, _to, envelope) => {
      if (kindOf(envelope) !== 'checkpointPage') return undefined;
      if (pageBytes.push(Envelope.encode(envelope).finish().length) > 1) return undefined;
      write('z', 150, new Uint8Array(60_000));
      return 400;
    };
    world.heal();
    await world.converge();
    expect(await b.keys('z')).toEqual(await a.keys('z'));
    expect(pageBytes.length).toBeGreaterThan(1);
    expect(Math.max(...pageBytes)).toBeLessThan(5 * 2 ** 20);
  }));

test('an entry of the feed that would not fit a message is passed on as a checkpoint', () =>
  tell({ regions: ['a', 'b'], rules: STAR }, async (world, a, b) => {
    const keys = Array.from({ length: 450 }, (_, index) => `k${index}`);
    const { state } = evaluate({ branches: always(replace('x', 1)), acceptedMs: 0 }, undefined);
    const description = { ...state.description, annotations: new Uint8Array(20_000) };
    for (const key of keys) world.core.set(key, { ...state, description });
    await world.converge();
    world.links.interfere = (_from, _to, envelope) =>
      Envelope.encode(envelope).finish().length > 7 * 2 ** 20 ? Number.POSITIVE_INFINITY : undefined;
    await world.until('the bodies', 20_000, () => keys.every((key) => a.node.state.isValid(key)));
    world.partition(['core']);
    await Promise.all(keys.map((key) => a.submit(key, always(append('y')))));
    world.heal();
    await world.converge();
    await world.until('the body', 20_000, async () => (await b.get('k7')).text === 'xy');
  }));

test('a crash at any moment of a checkpoint leaves the old objects or the new', async () => {
  const keys = ['k1', 'k2', 'k3', 'k4'];
  const outcomes = new Set<string>();
  for (let writes = 1; writes < 32; writes++) {
    await tell(
      { regions: ['a', 'b'], rules: STAR, tuning: { noticesMax: 1, pageEntries: 2 } },
      async (world, _a, b) => {
        world.core.put('old', 'x');
        await world.converge();
        b.crash();
        world.core.put('old', undefined);
        for (const key of keys) world.core.put(key, key);
        await world.sleep(1000);
        let count = 0;
        b.disk.syncMs = () => {
          if (++count === writes) world.scheduler.after(0, () => b.crash());
          return 1;
        };
        b.start();
        await world.sleep(1000);
        b.disk.syncMs = () => 1;
        world.partition(['b']);
        b.start();
        outcomes.add(String(await b.keys('')));
      },
      500,
    );
  }
  expect([...outcomes]).toEqual(['old', String(keys)]);
});

test('a replica that follows one prefix knows that it may have missed something under the others', () => {
  const rules = `
    addInvalSub(core, "", "log") :- start, self == "a".
    addInvalSub("a", "x/", "log") :- start, self == "b".
    addInvalSub("a", "y/", "log") :- start, self == "b".
    removeInvalSub("a", "y/") :- invalArrives(_, "x/enough", _, _, _).`;
  return tell({ regions: ['a', 'b'], rules }, async (world, a, b) => {
    const complete = () => ['x/k', 'y/k', 'z/k'].map((key) => b.node.state.isComplete(key));
    await a.put('z/k', 'of no interest');
    await world.sleep(100);
    expect(complete()).toEqual([true, true, false]);
    await a.put('x/enough', '');
    await world.sleep(100);
    await a.put('y/k', 'missed');
    await world.sleep(100);
    expect(complete()).toEqual([true, false, false]);
    b.crash();
    b.start();
    await b.node.ready;
    expect(complete()).toEqual([true, false, false]);
    expect((await b.get('z/k')).isInCore).toBe(true);
  });
});

test('a session waits in another region for what it has written, and says so', () =>
  tell({}, async (world, a, b) => {
    world.partition(['a']);
    const session = new ClientSession();
    await a.put('k', 'mine', session);
    expect((await b.get('k')).text).toBeUndefined();
    await expect(b.get('k', session)).rejects.toThrow("The edge in b waited in vain for the session's updates from a.");
    const read = b.get('k', session);
    await world.sleep(100);
    expect(b.node.trace().waits).toMatchObject([{ key: 'k', reason: expect.stringContaining('from a') }]);
    world.heal();
    expect((await read).text).toBe('mine');
  }));

test('a read adds to a token only what it showed', () =>
  tell({}, async (world, a, b) => {
    await Promise.all([a.put('k', 'a'), b.put('k', 'b')]);
    await world.converge();
    world.partition(['core']);
    await b.put('other', 'b');
    await world.sleep(100);
    const session = new ClientSession();
    await a.get('k', session);
    expect({ ...session }).toEqual({ updates: {}, position: world.core.feed.length });
  }));

test('a full edge gives up committed bodies, then refuses writes, and loses none that it took', () =>
  tell({ regions: ['a'], capacityBytes: 10_000 }, async (world, a) => {
    const body = (index: number) => String(index).padEnd(1000, '.');
    for (let index = 0; index < 30; index++) await a.fate(await a.put(`old${index}`, body(index)));
    expect(a.node.status().heldBytes).toBeLessThanOrEqual(10_000);
    world.partition(['a']);
    for (let index = 0; index < 9; index++) await a.put(`new${index}`, body(index));
    await expect(a.put('more', body(9))).rejects.toMatchObject({
      code: 'Busy',
      message: expect.stringContaining('is full'),
    });
    await world.sleep(100);
    a.crash();
    a.start();
    for (let index = 0; index < 9; index++) expect((await a.get(`new${index}`)).text).toBe(body(index));
    expect(a.node.status().heldBytes).toBeLessThanOrEqual(10_000);
    expect((await a.get('old0')).isInCore).toBe(true);
    world.heal();
    await world.converge(70_000);
    expect(await a.fate(await a.put('more', body(9)))).toMatchObject({ state: 'COMMITTED' });
    expect(world.core.order).toHaveLength(40);
  }));

test('a replica that returns with an empty disk takes a new origin, and gets back what it had passed on', () =>
  tell({}, async (world, a) => {
    world.partition(['core']);
    const before = await a.submit('log', always(append('1')));
    await world.sleep(100);
    a.wipe();
    a.start();
    await world.sleep(2000);
    const after = await a.submit('log', always(append('2')));
    expect([after.origin === before.origin, after.sequence]).toEqual([false, 1]);
    world.heal();
    await world.converge(70_000);
    expect(world.core.text('log')).toBe('12');
  }));

test('an update whose body went with its disk is given up only when every replica has denied having it', () =>
  tell({}, async (world, a, b, c) => {
    world.partition(['core']);
    world.links.interfere = (_from, _to, envelope) =>
      ['push', 'bodyReply'].includes(kindOf(envelope)) ? Number.POSITIVE_INFINITY : 0;
    const lost = await a.put('k', 'lost');
    await world.sleep(100);
    a.wipe();
    c.crash();
    world.links.interfere = undefined;
    world.heal();
    a.start();
    expect(await b.fate(lost, 100_000)).toEqual({ state: 'TENTATIVE' });
    c.start();
    expect(await b.fate(lost)).toEqual({ state: 'LOST' });
    expect(await b.get('k')).toMatchObject({ text: undefined, isTentative: false });
  }));

test('no policy can strand an acknowledged write', () =>
  tell({ regions: ['a'], rules: IDLE }, async (world, a) => {
    expect(await a.fate(await a.put('k', 'one'), 61_000)).toMatchObject({ state: 'COMMITTED' });
    expect(world.core.text('k')).toBe('one');
  }));

test('an update whose origin is down holds up only the sessions that depend on it', () =>
  tell({}, async (world, a, b) => {
    world.partition(['b'], ['core']);
    world.links.interfere = (_from, _to, envelope) =>
      ['push', 'bodyReply'].includes(kindOf(envelope)) ? Number.POSITIVE_INFINITY : 0;
    const [dependent, other] = [new ClientSession(), new ClientSession()];
    await b.put('k', 'only at b', dependent);
    await world.sleep(100);
    b.crash();
    await expect(a.put('next', 'x', dependent)).rejects.toThrow('the updates that the session must follow');
    await a.get('unrelated', other);
    expect(await a.fate(await a.put('unrelated', 'x', other), 1000)).toMatchObject({ state: 'COMMITTED' });
    await a.request((replica) => replica.flush('k', false));
  }));

test('a replica whose only source is down still commits, and learns the fate from the core', () =>
  tell({ rules: STAR }, async (_world, a, b) => {
    a.crash();
    const update = await b.put('k', 'one');
    await b.request((replica) => replica.flush('k', false));
    expect(await b.fate(update, 0)).toMatchObject({ state: 'COMMITTED' });
  }));

test('a replica that does not know of a new region never gives up its updates', () =>
  tell({ rules: MESH.replace('addBodySub(Node, "") :- +peer(Node, _).', '') }, async (world, a, _b, c) => {
    a.node.reconfigure({ ...world.tier, replicas: world.tier.replicas.slice(0, 2) });
    world.partition(['b', 'c'], ['core']);
    const update = await c.put('k', 'one');
    await world.sleep(500);
    expect(await a.fate(update, 70_000)).toEqual({ state: 'TENTATIVE' });
    world.heal();
    expect(await c.fate(update)).toMatchObject({ state: 'COMMITTED' });
  }));

test('bodies and checkpoints get through a link that is slower than a call waits', () =>
  tell({ regions: ['a', 'b'], rules: STAR, tuning: { noticesMax: 1 } }, async (world, _a, b) => {
    b.crash();
    for (const key of ['k1', 'k2', 'k3']) world.core.put(key, key);
    await world.sleep(1000);
    world.links.interfere = (_from, _to, envelope) =>
      ['bodyReply', 'checkpointPage'].includes(kindOf(envelope)) ? 5000 : 0;
    b.start();
    await world.until('the object', 30_000, async () => (await b.get('k1')).text === 'k1');
  }));

test('an object takes no more edits than can be replayed at once', () =>
  tell({ regions: ['a'] }, async (world, a) => {
    world.partition(['a']);
    await a.put('k', Buffer.alloc(256 * 1024));
    const edit = () => a.submit('k', always(overwrite(0, 'x')));
    for (let count = 1; count < 241; count++) await edit();
    await expect(edit()).rejects.toMatchObject({ code: 'Busy' });
    await a.put('k', 'a new start');
    expect(await edit()).toBeDefined();
  }));

test('each edit of an update counts towards what can be replayed at once', () =>
  tell({ regions: ['a'] }, async (world, a) => {
    world.partition(['a']);
    await a.put('k', Buffer.alloc(256 * 1024));
    const edit = () => a.submit('k', always(...Array(16).fill(overwrite(0, 'x'))));
    for (let count = 0; count < 15; count++) await edit();
    await expect(edit()).rejects.toMatchObject({ code: 'Busy' });
  }));

test('draining commits everything, whatever the policy, and takes nothing more', () =>
  tell({ regions: ['a'], rules: 'addInvalSub("nobody", "", "log") :- start.' }, async (world, a) => {
    await a.put('k', 'one');
    world.reconfigure({ isDraining: true });
    await expect(a.put('k', 'two')).rejects.toMatchObject({ code: 'Busy' });
    await world.converge(2000);
    expect(world.core.text('k')).toBe('one');
  }));

test('a policy that does not compile leaves the running one in place', () =>
  tell({}, async (world, a, b) => {
    world.reconfigure({ rules: 'addInvalSub(' });
    expect(a.node.status().policyError).toMatch(/^1:\d+: /);
    expect(await b.fate(await a.put('k', 'one'), 2000)).toMatchObject({ state: 'COMMITTED' });
  }));

test('a request that waits at a blocking point is judged by a new policy', () =>
  tell({ regions: ['a'], rules: `${IDLE} block writeEnd until isSequenced timeout 1m.` }, async (world, a) => {
    const write = a.put('k', 'one');
    await world.sleep(100);
    world.reconfigure({ rules: MESH });
    expect((await write).fate.state).toBe('TENTATIVE');
  }));

test('listings follow the bytes of UTF-8, through committed and tentative keys', () =>
  tell({ regions: ['a'] }, async (world, a) => {
    for (const key of ['p/\u{1F600}', 'p/a', 'p/gone', 'q']) world.core.put(key, 'x');
    await world.converge();
    world.partition(['a']);
    await Promise.all([a.put('p/\uFFFD', 'x'), a.put('p/b', 'x'), a.remove('p/gone')]);
    expect(await a.keys('p/')).toEqual(['p/a', 'p/b', 'p/\uFFFD', 'p/\u{1F600}']);
  }));

test('a subscription beyond the limit is a fault in the trace, and can be had once another is removed', () => {
  const rules = `${IDLE}
    addBodySub(core, Key) :- write(Key, _).
    removeBodySub(core, Key) :- delete(Key, _).`;
  return tell({ regions: ['a'], rules }, async (_, a) => {
    await Promise.all(Array.from({ length: LIMITS.subscriptions }, (_, index) => a.put(`key-${index}`, 'x')));
    await a.put('last', 'x');
    expect(a.node.trace().subscriptions).toHaveLength(LIMITS.subscriptions);
    expect(a.node.trace().policy.faults).toMatchObject([{ message: expect.stringContaining('shorter prefixes') }]);
    await a.remove('key-0');
    await a.put('last', 'x');
    expect(a.node.trace().subscriptions.at(-1).prefix).toBe('last');
  });
});
