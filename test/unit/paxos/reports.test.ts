import { expect, test } from 'vitest';
import { findSettled, recover } from '../../../dataplane/paxos/reports.js';
import { again, entry, NO_HORIZON, record } from './builders.js';

/** For five sites. */
const QUORUMS = { dataSplits: 2, phase1a: 3, phase1b: 4, phase2: 3 };
const reports = (...records) =>
  new Map(records.map((held, index) => [index, { record: held, horizon: NO_HORIZON, splits: [] }]));

const parent = entry(10, 'parent');
const [early, late] = [entry(20, 'early'), entry(30, 'late')];
const holding = (...pending) => reports(...pending.map((accepted) => record(parent, accepted)));

test('a value whose splits lie under several ballots is recovered', () => {
  const promises = holding(early, again(early, 40), undefined, undefined);
  expect(recover(promises, QUORUMS).unfinished).toBe(early.value);
});

test('of two values with enough splits the one under the highest ballot is recovered', () => {
  expect(recover(holding(early, late, early, late), QUORUMS).unfinished).toBe(late.value);
  expect(recover(holding(early, late, again(early, 40), late), QUORUMS).unfinished).toBe(early.value);
});

test('a value with too few splits gives way to an earlier one that has enough', () => {
  expect(recover(holding(late, early, early, undefined), QUORUMS).unfinished).toBe(early.value);
});

test('a value is given up only on the word of a Phase 1b quorum', () => {
  expect(recover(holding(early, undefined, undefined), QUORUMS)).toBeUndefined();
  expect(recover(holding(early, late, undefined, undefined), QUORUMS)).toMatchObject({ unfinished: undefined });
});

test('a read needs a Phase 1a quorum that has seen nothing newer', () => {
  expect(findSettled(holding(early, undefined, undefined), QUORUMS)).toBeUndefined();
  expect(findSettled(holding(early, undefined, undefined, undefined), QUORUMS).entry).toBe(parent);
});
