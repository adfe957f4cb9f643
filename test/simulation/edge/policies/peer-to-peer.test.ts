import { readFileSync } from 'node:fs';
import { expect } from 'vitest';
import { parse } from 'yaml';
import { attempt, guarantee, inLine, textAt, timed, worldOf } from './support.js';

const [X, Y] = ['n/b/x/1', 'n/b/y/1'];
const LOCAL_MS = 10;

const holdersOf = (world, key, write) =>
  world.edges.filter((edge) => edge.hasHeardOf(write) && edge.node.state.isValid(key)).map(({ name }) => name);

guarantee(
  'a write is local, spreads without the core, and is committed though its origin dies',
  ['tentative'],
  { 'client-server': 'time of the write', trip: 'time of the write', tierstore: 'spread' },
  (policy, seed) => {
    const world = worldOf(policy, 'abcde', { seed, roundTripMs: inLine(30) });
    return world.run(async () => {
      world.partition(['core']);
      await world.sleep(2000);
      expect(await timed(world, world.edge('e').put(X, 'orphan')), 'time of the write').toBeLessThan(LOCAL_MS);
      await world.sleep(300);
      world.edge('e').wipe();
      for (const region of 'dcba') expect(await textAt(world, region, X), 'spread').toBe('orphan');
      world.heal();
      await world.converge(8000);
      expect(world.core.order.map(({ key }) => key)).toEqual([X]);
      expect(world.core.text(X)).toBe('orphan');
    });
  },
);

guarantee(
  'updates follow a tree of short links, which mends itself',
  ['tentative'],
  { bayou: 'spread in time', tierstore: 'spread in time' },
  (policy, seed) => {
    const world = worldOf(policy, 'zaybx', { seed, roundTripMs: inLine(10) });
    const sources = () =>
      world.edges.map(({ node }) => node?.trace().policy.tables.find(({ name }) => name === 'parent').rows);
    return world.run(async () => {
      const first = await world.edge('z').put(X, 'far');
      await world.sleep(150);
      expect(holdersOf(world, X, first), 'spread in time').toHaveLength(5);
      expect(sources().join()).toBe('("y"),,("x"),("a"),("b")');
      world.edge('x').crash();
      const second = await world.edge('b').put(Y, 'near');
      await world.sleep(4000);
      expect(holdersOf(world, Y, second)).toHaveLength(4);
      expect(sources().join()).toBe('("y"),,("b"),("a"),');
    });
  },
);

guarantee('anti-entropy joins what the tree cannot', ['tentative'], { coda: 'in vain' }, (policy, seed) => {
  const world = worldOf(policy, 'abc', { seed, roundTripMs: inLine(30) });
  return world.run(async () => {
    // With the core gone, a and b rank first and are both roots. Only c hears both, and it has one parent.
    world.partition(['core']);
    world.partition(['a'], ['b']);
    await world.sleep(3000);
    const write = await world.edge('a').put(X, 'across');
    await world.until(
      'anti-entropy',
      policy === 'coda' ? 20_000 : 120_000,
      () => world.edge('b').hasHeardOf(write),
      500,
    );
    expect(await textAt(world, 'b', X)).toBe('across');
  });
});

guarantee(
  'a folder goes only where it is used, and a branch of the tree works alone, also after a restart',
  ['tierstore'],
  { tentative: 'holders', 'client-server': 'holders' },
  (policy, seed) => {
    // a has the children b and c, and b has d and e.
    const world = worldOf(policy, 'abcde', { seed });
    return world.run(async () => {
      await world.edge('d').get(X);
      const write = await world.edge('c').put(X, 'from c');
      const unread = await world.edge('c').put(Y, 'unread');
      await world.sleep(2000);
      const holds = (key, { id }) =>
        world.edges.filter(({ node }) => node.state.isComplete(key) && node.state.isValid(key, id));
      expect(
        holds(X, write)
          .map(({ name }) => name)
          .join(''),
        'holders',
      ).toBe('abcd');
      expect(
        holds(Y, unread)
          .map(({ name }) => name)
          .join(''),
      ).toBe('ac');

      world.partition(['b', 'd', 'e']);
      for (const name of 'bd') world.edge(name).crash();
      for (const name of 'bd') world.edge(name).start();
      await world.sleep(3000);
      expect(await timed(world, world.edge('d').get(X))).toBeLessThan(LOCAL_MS);
      expect(await timed(world, world.edge('e').put(X, 'from e'))).toBeLessThan(LOCAL_MS);
      await world.sleep(1000);
      expect([await textAt(world, 'd', X), await textAt(world, 'c', X)]).toEqual(['from e', 'from c']);
      world.heal();
      await world.converge();
      expect(await textAt(world, 'c', X)).toBe('from e');
    });
  },
);

guarantee(
  'meetings of two replicas at a time carry writes to the core',
  ['bayou'],
  { coda: 'carried write' },
  (policy, seed) => {
    const world = worldOf(policy, 'abcde', { seed });
    const meet = async (...pair) => {
      world.heal();
      for (const name of 'abcde') if (!pair.includes(name)) world.partition([name]);
      world.partition(['core']);
      await world.sleep(5000);
    };
    return world.run(async () => {
      const causes = Array.from({ length: 3 }, (_, index) => `${X}.${index}`);
      await meet();
      for (const key of causes) await world.edge('e').put(key, 'question');
      await meet('e', 'd');
      expect(await textAt(world, 'd', causes.at(-1)), 'carried write').toBe('question');
      await world.edge('d').put(Y, 'answer');
      await meet('d', 'c');
      expect(await textAt(world, 'c', Y)).toBe('answer');
      world.edge('e').wipe();
      world.edge('d').wipe();
      await meet('c', 'a');
      world.heal();
      await world.converge();
      expect(world.core.order.map(({ key }) => key)).toEqual([...causes, Y]);
    });
  },
);

guarantee('a read never shows an effect without its cause', ['bayou'], { tierstore: 'cause' }, (policy, seed) => {
  const world = worldOf(policy, 'abc', { seed });
  return world.run(async () => {
    await world.edge('b').get(Y);
    await world.sleep(4000);
    world.partition(['core']);
    await world.edge('c').put(X, 'question');
    await world.edge('c').put(Y, 'answer');
    await world.until('the answer', 30_000, async () => (await textAt(world, 'b', Y)) === 'answer');
    world.partition(['b']);
    expect(await textAt(world, 'b', X), 'cause').toBe('question');
  });
});

guarantee(
  'a body goes to three gold replicas and to its readers, and outlives its origin and any two others',
  ['pangaea'],
  { tentative: 'copies', 'client-server': 'copies' },
  (policy, seed) => {
    const world = worldOf(policy, 'abcdefg', { seed });
    const key = `${X}.${seed}`;
    return world.run(async () => {
      const write = async (origin, text) => {
        const accepted = await world.edge(origin).put(key, text);
        await world.sleep(1000);
        return holdersOf(world, key, accepted);
      };
      const first = await write('a', 'one');
      expect([3, 4], 'copies').toContain(first.length);
      const [reader, origin, stranger] = [...'abcdefg'].filter((name) => !first.includes(name));
      world.partition(['core']);
      const gold = (await write(origin, 'two')).filter((name) => name !== origin);
      expect(gold).toHaveLength(3);
      expect(await textAt(world, reader, key)).toBe('two');
      expect(await write(origin, 'three')).toEqual([...gold, origin, reader].sort());
      for (const name of [origin, reader, ...world.random.shuffled(gold).slice(1)]) world.edge(name).crash();
      expect(await textAt(world, stranger, key)).toBe('three');
    });
  },
);

const page = readFileSync(new URL('../../../../docs/policies.md', import.meta.url), 'utf8');
const example = parse(/```yaml\n(.*?)```/s.exec(page)[1]).spec.rules;

guarantee('an acknowledged write outlives its disk', [example], { tentative: 'write with no copy' }, (policy, seed) => {
  const world = worldOf(policy, 'abc', { seed });
  return world.run(async () => {
    world.partition(['c']);
    expect(await attempt(world.edge('c').put(Y, 'alone')), 'write with no copy').toBeUndefined();
    world.partition(['core']);
    expect(await timed(world, world.edge('a').put(X, 'copied'))).toBeLessThan(100);
    world.edge('a').wipe();
    world.heal();
    await world.sleep(2000);
    await world.converge();
    expect([world.core.text(X), await textAt(world, 'c', X)]).toEqual(['copied', 'copied']);
  });
});
