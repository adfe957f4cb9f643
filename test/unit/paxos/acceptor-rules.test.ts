import { expect, test } from 'vitest';
import { accept, commit, isDroppable, prepare } from '../../../dataplane/paxos/acceptor-rules.js';
import { ballot, entry, NO_HORIZON, record } from './builders.js';

const FENCED = { fenced: 50, dropped: 50 };

test.each(['round', 'stamp', 'origin', 'step'])('ballots of one version that differ in %s are ordered', (field) => {
  const [low, high] = [0, 1].map((rank) => ballot(10, { [field]: rank }));
  const promised = prepare(undefined, NO_HORIZON, high).record;
  expect(accept(promised, NO_HORIZON, { ...entry(10, 'a'), ballot: low }, undefined).granted).toBe(false);
  expect(accept(promised, NO_HORIZON, { ...entry(10, 'a'), ballot: high }, undefined).granted).toBe(true);
});

test('a chosen value keeps its split until its child is committed', () => {
  const [parent, child] = [entry(10, 'parent'), entry(20, 'child')];
  const accepted = accept(record(undefined, parent), NO_HORIZON, child, parent).record;
  expect(accepted).toEqual(record(parent, child));
  expect(commit(accepted, NO_HORIZON, child)).toEqual(record(child));
});

test('a site that missed a value learns it from its child, also from below the fence', () => {
  const parent = entry(10, 'parent');
  expect(accept(undefined, FENCED, entry(60, 'child'), parent).record.committed).toBe(parent);
});

test('a key with no record takes nothing from up to the fence', () => {
  expect(prepare(undefined, FENCED, ballot(50))).toEqual({ record: undefined, granted: false });
  expect(accept(undefined, FENCED, entry(50, 'a'), undefined)).toEqual({ record: undefined, granted: false });
  expect(commit(undefined, FENCED, entry(50, 'a'))).toBeUndefined();
});

test('a new promise does not open a swept key to old commits', () => {
  const promised = prepare(undefined, FENCED, ballot(51)).record;
  expect(commit(promised, FENCED, entry(50, 'a'))).toBe(promised);
});

const tombstone = entry(10);

test.each([
  ['a value', record(entry(10, 'a'))],
  ['a pending value', record(tombstone, entry(20, 'a'))],
  ['a later tombstone', record(entry(20))],
  ['a promise above the fence', { ...record(tombstone), promised: ballot(51) }],
  ['a receipt above the fence', record(entry(10, undefined, { receipts: [{ origin: 1, stamp: 51, outcomes: [] }] }))],
  ['receipts forgotten above the fence', record(entry(10, undefined, { forgottenUpTo: 51 }))],
])('a record with %s is not dropped', (_name, kept) => {
  expect(isDroppable(record(tombstone), 50, tombstone)).toBe(true);
  expect(isDroppable(kept, 50, tombstone)).toBe(false);
});
