import { expect, test } from 'vitest';
import { quantityToBytes } from '../../../crds/region.js';
import { knowsEveryVolume } from '../../../operator/controllers/volumes.js';
import { newRecord, running } from './fixtures.js';

test('a size is the same however the API server writes it', () => {
  const bytes = ['1024Mi', '1Gi', '1073741824', '1000T', '1P', '1500k'].map(quantityToBytes);
  expect(bytes).toEqual([2 ** 30, 2 ** 30, 2 ** 30, 1e15, 1e15, 1.5e6]);
});

test.each([
  ['its own', 'data-global-eastus-acceptor-0', 1, {}, true],
  ['one of a later epoch', 'data-global-eastus-acceptor-e2-0', 2, {}, false],
  ['one of a replica that was added since', 'data-global-eastus-acceptor-1', 1, {}, false],
  ['a drained one on a dead node', 'data-global-eastus-acceptor-1', 1, { deletionTimestamp: 'then' }, true],
])('a record is believed or not beside a volume that is %s', (_, name, epoch, more, expected) => {
  const labels = { 'ramet.dev/class': 'global', 'ramet.dev/epoch': String(epoch) };
  const claims = { list: () => [{ metadata: { name, labels, ...more }, spec: { volumeName: 'bound' } }] };
  expect(knowsEveryVolume({ claims }, newRecord())).toBe(expected);
});

test('a record from during a move is not believed beside a replica that its target has gained since', () => {
  const target = { ...running, plan: { ...running.plan, epoch: 2 } };
  const record = { ...newRecord(), lastEpoch: 2, migration: { target, phase: 'Moving' } };
  const labels = { 'ramet.dev/class': 'global', 'ramet.dev/epoch': '2' };
  const isBelieved = (ordinal) => {
    const metadata = { name: `data-global-eastus-acceptor-e2-${ordinal}`, labels };
    return knowsEveryVolume({ claims: { list: () => [{ metadata, spec: { volumeName: 'bound' } }] } }, record);
  };
  expect([0, 1].map(isBelieved)).toEqual([true, false]);
});
