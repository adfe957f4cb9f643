import { expect, test } from 'vitest';
import { isLinearizable } from './linearizability.js';

const read = (start, end, content) => ({ kind: 'read', start, end, content });
const write = (start, end, content, outcome, condition = { kind: 'always' }) => ({
  kind: 'write',
  start,
  end,
  content,
  condition,
  outcome,
});
const absent = { kind: 'absent' };

test.each([
  ['a read during a write sees either', [write(1, 6, 'a', 'applied'), read(2, 3, undefined), read(4, 5, 'a')]],
  ['a write of unknown outcome lands late', [write(1, 0, 'a'), write(2, 3, 'b', 'applied'), read(4, 5, 'a')]],
  ['a write of unknown outcome never lands', [write(1, 0, 'a'), read(2, 3, undefined)]],
  [
    'two writes of unknown outcome land in a chain',
    [write(1, 0, 'b', undefined, { kind: 'tagIn', tags: ['a'] }), write(2, 0, 'a'), read(3, 4, 'b')],
  ],
])('allows that %s', (_name, history) => expect(isLinearizable(history)).toBe(true));

test.each([
  ['a stale read', [write(1, 2, 'a', 'applied'), write(3, 4, 'b', 'applied'), read(5, 6, 'a')]],
  ['a read that goes back', [write(1, 9, 'a', 'applied'), read(2, 3, 'a'), read(4, 5, undefined)]],
  ['two winners of a lock', [write(1, 4, 'a', 'applied', absent), write(2, 3, 'a', 'applied', absent)]],
  ['a refusal with no cause', [write(1, 2, 'a', 'conditionFailed', absent)]],
  ['a refused write that lands', [write(1, 2, 'a', 'missing', { kind: 'present' }), read(3, 4, 'a')]],
  ['a write that lands twice', [write(1, 0, 'a'), read(2, 3, 'a'), write(4, 5, 'b', 'applied'), read(6, 7, 'a')]],
  ['a read from the future', [read(1, 2, 'a'), write(3, 0, 'a')]],
])('refuses %s', (_name, history) => expect(isLinearizable(history)).toBe(false));

test('ends where many writes have an unknown outcome', () => {
  const doubtful = Array.from({ length: 60 }, (_, index) => write(index, 0, index % 2 ? `v${index}` : undefined));
  const refusals = Array.from({ length: 20 }, (_, index) => 100 + 4 * index).flatMap((at) => [
    write(at, at + 1, 'x', 'conditionFailed', absent),
    read(at + 2, at + 3, undefined),
  ]);
  expect(isLinearizable([...doubtful, ...refusals])).toBe(true);
  expect(isLinearizable([...doubtful, ...refusals, read(900, 901, 'never written')])).toBe(false);
});
