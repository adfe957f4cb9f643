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
