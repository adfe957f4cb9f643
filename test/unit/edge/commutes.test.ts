import fc from 'fast-check';
import { expect, test } from 'vitest';
import { commutes } from '../../../dataplane/edge/commutes.js';
import { evaluate } from '../../../dataplane/edge/core/evaluate.js';
import { always, append, contains, overwrite, replace, when } from '../../simulation/edge/updates.js';

const bytes = fc.uint8Array({ maxLength: 2, max: 1 });
const offset = fc.nat(6);
const predicate = fc.tuple(offset, bytes).map(([at, data]) => contains(at, data));
const edit = fc.oneof(
  { weight: 9, arbitrary: fc.tuple(offset, bytes).map(([at, data]) => overwrite(at, data)) },
  { weight: 1, arbitrary: fc.constant(append('\x01')) },
);
const branch = fc.tuple(fc.array(predicate, { maxLength: 1 }), edit).map(([predicates, one]) => when(predicates, one));
const update = fc.record({ branches: fc.array(branch, { minLength: 1, maxLength: 2 }), acceptedMs: fc.nat(5) });
const object = fc.option(fc.uint8Array({ maxLength: 5, max: 1 }), { nil: undefined });

test('updates that are said to commute give the same object and the same branches in either order', () => {
  let commuting = 0;
  const property = fc.property(object, update, update, (body, left, right) => {
    if (!commutes(left, right)) return;
    commuting++;
    const start = body && evaluate({ branches: always(replace(body)), acceptedMs: 0 }, undefined).state;
    const [leftFirst, rightFirst] = [evaluate(left, start), evaluate(right, start)];
    const [rightLast, leftLast] = [evaluate(right, leftFirst.state), evaluate(left, rightFirst.state)];
    expect([leftLast.branch, rightLast.branch]).toEqual([leftFirst.branch, rightFirst.branch]);
    expect(leftLast.state).toEqual(rightLast.state);
  });
  fc.assert(property, { numRuns: 1000 });
  expect(commuting).toBeGreaterThan(50);
});
