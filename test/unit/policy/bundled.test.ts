import { expect, test } from 'vitest';
import { bundledPolicy } from '../../../policy/bundled.js';
import { startEngines } from './fake-host.js';

test('tierstore subscribes to every folder that it keeps', () => {
  // Among five, b has a parent and two children.
  const { b } = startEngines(bundledPolicy('tierstore'), { overrides: { replicas: [...'abcde'] } });
  for (let index = 0; index < 600; index++) b.engine.trigger('write', `n/b/${index}/k`, 'u');
  const { size } = b.engine.trace().tables.find(({ name }) => name === 'publication');
  expect(b.calls.filter((call) => call.startsWith('addInvalSub(a,'))).toHaveLength(size);
  expect(b.faults()).toEqual([expect.stringContaining('The table publication is full')]);
});

test('coda lets go of many folders at once, and stores those that are left', () => {
  const dayMs = 86_400_000;
  const stored = new Set();
  // Only a has a volume, so it is made a client.
  const options = { stored, overrides: { replicas: [...'bac'] } };
  const read = (node, count) => {
    for (let index = 0; index < count; index++) {
      node.invalid.add(`n/b/${index}/k`);
      node.engine.wait('readNow', { key: `n/b/${index}/k` });
    }
  };
  read(startEngines(bundledPolicy('coda'), options).a, 500);
  // After a restart, all folders have the same lifetime.
  const { a, net } = startEngines(bundledPolicy('coda'), options);
  net.nowMs += dayMs;
  read(a, 250);
  net.nowMs += 6 * dayMs;
  a.engine.changed();
  expect(a.faults()).toEqual([]);
  expect(a.calls.filter((call) => call.startsWith('removeBodySub'))).toHaveLength(250);
  expect(stored.size).toBe(250);
});

test.each([
  ['leases', 'lease'],
  ['chain', 'lease'],
  ['leases', 'callback'],
  ['client-server', 'callback'],
  ['coda', 'callback'],
])('%s takes no %s that was asked for before a restart, when the clock may have been ahead', (name, table) => {
  const start = (draw) => {
    const peers = () => [...'abc'].map((peer) => ({ name: peer, roundTripMs: 10 }));
    return startEngines(bundledPolicy(name), { overrides: { peers, random: () => draw } });
  };
  const before = start(0.25);
  // Delivery adds the answers to this same list.
  const { messages } = before.net;
  before.advance(2000);
  before.b.engine.wait('readNow', { key: 'n/b/k' });
  before.deliver();
  expect(before.b.rows(table)).not.toEqual([]);

  const { b } = start(0.75);
  for (const { from, to, message } of messages) if (to === 'b') b.engine.receive(from, message);
  expect(b.rows(table)).toEqual([]);
});
