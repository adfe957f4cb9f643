import { expect, test } from 'vitest';
import { SharedClock } from '../../../dataplane/membership/shared-clock.js';
import { Successor } from '../../../dataplane/paxos/successor.js';
import { ballot, entry } from './builders.js';

const EPOCH = { epoch: 1, forgottenUpTo: 0 };

function batch(origin, stamp, kind = 'ALWAYS') {
  const { description } = entry(1, 'same-bytes').value;
  return { origin, stamp, writes: [{ condition: { kind, tags: [] }, description, body: Uint8Array.of(1) }] };
}

function following(successor) {
  const value = successor.toValue(ballot(1), 0);
  return new Successor(value, value.forgottenUpTo, EPOCH);
}

test('a batch that its front end has since followed with another is not applied', () => {
  const first = new Successor(undefined, 0, EPOCH);
  first.apply(batch(1, 10));
  first.apply(batch(1, 20));
  const second = following(first);
  expect(second.apply(batch(1, 10)).kind).toBe('UNKNOWN');
  expect(second.lastChange).toBeUndefined();
});

test('batches that a front end makes in one instant are not taken for retries', () => {
  const clock = new SharedClock({ nowMs: () => 1, timeOfDayMs: () => 1 });
  const successor = new Successor(undefined, 0, EPOCH);
  const outcomes = [0, 1].flatMap(() => successor.apply(batch(1, clock.stamp(), 'ABSENT')).outcomes);
  expect(outcomes).toEqual(['APPLIED', 'CONDITION_FAILED']);
});

test('receipts are bounded, and no batch whose receipt made room is applied again', () => {
  const batches = Array.from({ length: 300 }, (_, index) => batch(index, 1000 - index));
  const first = new Successor(undefined, 0, EPOCH);
  for (const each of batches) first.apply(each);
  expect(first.toValue(ballot(1), 0).receipts.length).toBeLessThan(150);
  const second = following(first);
  expect(new Set(batches.map((each) => second.apply(each).kind))).toEqual(new Set(['DECIDED', 'UNKNOWN']));
  expect(second.lastChange).toBeUndefined();
});
