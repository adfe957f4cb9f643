import { expect } from 'vitest';
import { attempt, guarantee, inLine, textAt, timed, worldOf } from './support.js';

const [X, Y, Z] = ['n/b/x/1', 'n/b/y/1', 'n/b/z/1'];
const LOCAL_MS = 10;
/** Until then, a server that has just started takes every client for a holder of every callback. */
const AFTER_START_MS = 361_000;

guarantee(
  'a write waits for the holders of callbacks alone, also after the server restarts',
  ['client-server'],
  { tentative: 'write past a holder' },
  (policy, seed) => {
    const world = worldOf(policy, 'abc', { seed, tuning: { heartbeatMs: 2000 } });
    const [server, writer, reader] = world.edges;
    return world.run(
      async () => {
        await writer.put(X, 'old');
        await world.sleep(500);
        expect(await textAt(world, 'c', X)).toBe('old');
        world.partition(['c']);
        expect(await timed(world, reader.get(X))).toBeLessThan(LOCAL_MS);
        expect(await timed(world, writer.put(Y, 'unread'))).toBeLessThan(500);
        expect(await attempt(writer.put(X, 'new')), 'write past a holder').toBeUndefined();
        server.crash();
        server.start();
        await world.sleep(3000);
        expect(await attempt(writer.put(X, 'newer'))).toBeUndefined();
        world.heal();
        await writer.put(X, 'newest');
        expect(await textAt(world, 'c', X)).toBe('newest');
      },
      policy === 'client-server' ? AFTER_START_MS : 4000,
    );
  },
);

guarantee(
  'a client that is cut off holds up a write for one lease, and then reads no more',
  ['leases'],
  { 'client-server': 'time of the write', coda: 'read with no lease' },
  (policy, seed) => {
    const world = worldOf(policy, 'abc', { seed });
    return world.run(async () => {
      await world.edge('b').put(X, 'old');
      expect(await textAt(world, 'c', X)).toBe('old');
      world.partition(['c']);
      expect(await timed(world, world.edge('c').get(X))).toBeLessThan(LOCAL_MS);
      expect(await timed(world, world.edge('b').put(X, 'new')), 'time of the write').toBeLessThan(6000);
      expect(await textAt(world, 'c', X), 'read with no lease').toBeUndefined();
      world.heal();
      expect(await textAt(world, 'c', X)).toBe('new');
    });
  },
);

guarantee('a miss is served by a near client', ['leases'], { 'client-server': 'time of the miss' }, (policy, seed) => {
  const world = worldOf(policy, 'ayz', { seed, roundTripMs: inLine(10) });
  return world.run(async () => {
    await world.edge('a').put(X, 'first');
    await world.edge('a').put(`${X}.next`, 'second');
    await world.edge('y').get(`${X}.next`);
    expect(await textAt(world, 'z', X)).toBe('first');
    expect(await timed(world, world.edge('z').get(`${X}.next`)), 'time of the miss').toBeLessThan(20);
  });
});

guarantee(
  'reads are fresh while connected, and a client that is cut off works from its hoard and is reintegrated',
  ['coda'],
  { tentative: 'connected read', leases: 'hoarded read' },
  (policy, seed) => {
    const world = worldOf(policy, 'abc', { seed });
    const [, office, laptop] = world.edges;
    return world.run(async () => {
      for (const text of ['one', 'two']) {
        await office.put(X, text);
        expect(await textAt(world, 'c', X), 'connected read').toBe(text);
      }
      laptop.crash();
      laptop.start();
      await office.put(`${X}.unread`, 'hoarded');
      await office.put(Y, 'elsewhere');
      await world.sleep(3000);
      world.partition(['c']);
      await world.sleep(5000);
      expect(await textAt(world, 'c', `${X}.unread`), 'hoarded read').toBe('hoarded');
      expect(await textAt(world, 'c', Y)).toBeUndefined();
      expect(await timed(world, laptop.put(Z, 'offline'))).toBeLessThan(LOCAL_MS);
      expect(await timed(world, office.put(X, 'three'))).toBeLessThan(500);
      world.heal();
      await world.converge();
      expect([world.core.text(Z), await textAt(world, 'b', Z)]).toEqual(['offline', 'offline']);
      expect(await textAt(world, 'c', X)).toBe('three');
    });
  },
);

guarantee(
  'reads are local within the bound on staleness and fail beyond it, and only the server writes',
  ['trip'],
  { tentative: 'read beyond the bound', leases: 'time of a read' },
  (policy, seed) => {
    const world = worldOf(policy, 'abc', { seed });
    return world.run(async () => {
      await world.edge('a').put(X, 'old');
      await world.sleep(500);
      expect(await timed(world, world.edge('c').get(X)), 'time of a read').toBeLessThan(LOCAL_MS);
      world.partition(['c']);
      await world.edge('a').put(X, 'new');
      await world.sleep(3500);
      expect(await textAt(world, 'c', X)).toBe('old');
      await world.sleep(1500);
      expect(await textAt(world, 'c', X), 'read beyond the bound').toBeUndefined();
      await expect(world.edge('b').put(Y, 'refused')).rejects.toThrow('server(self)');
      world.heal();
      expect(await textAt(world, 'c', X)).toBe('new');
    });
  },
);

guarantee(
  'the chain closes around a lost head, middle or tail, and a minority stops',
  ['chain'],
  { leases: 'write without a', coda: 'read in a minority' },
  (policy, seed) => {
    const world = worldOf(policy, 'abc', { seed });
    return world.run(async () => {
      await world.edge('a').put(X, 'first');
      for (const [lost, writer, reader] of ['abc', 'bca', 'cab']) {
        world.partition([lost]);
        expect(await timed(world, world.edge(writer).put(X, lost)), `write without ${lost}`).toBeLessThan(7000);
        expect(await textAt(world, lost, X), 'read in a minority').toBeUndefined();
        expect(await textAt(world, reader, X)).toBe(lost);
        expect(await timed(world, world.edge(reader).get(X))).toBeLessThan(LOCAL_MS);
        world.heal();
        expect(await textAt(world, lost, X)).toBe(lost);
      }
    });
  },
);
