import { expect, test } from 'vitest';
import { describeOverdue } from '../../../links/overdue.js';

test('a pod says when its certificate expires, once that is overdue for renewal', () => {
  const validity = { fromMs: Date.parse('2030-01-01'), untilMs: Date.parse('2030-06-30') };
  expect(describeOverdue(validity, Date.parse('2030-03-03'))).toBeUndefined();
  expect(describeOverdue(validity, Date.parse('2030-03-15'))).toContain('cannot serve after 2030-06-30');
});
