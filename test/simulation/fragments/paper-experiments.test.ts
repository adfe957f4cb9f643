import { expect, test } from 'vitest';
import { runExperiment } from './paper-experiments.js';

test('indications save as many messages, and recovery costs as few bytes, as in the Pahoehoe paper', async () => {
  const naive = await runExperiment(1, { indications: 'none' });
  const siblings = await runExperiment(1, { indications: 'siblings' });
  const all = await runExperiment(1, { indications: 'all' });
  const outage = await runExperiment(1, { indications: 'all', serversAway: 2 });
  for (const run of [naive, siblings, all, outage]) expect(run).toMatchObject({ complete: 100, incomplete: 0 });
  expect(1 - all.messages / naive.messages).toBeGreaterThan(0.68);
  expect(1 - siblings.messages / naive.messages).toBeGreaterThan(0.57);
  expect(outage.bytes / all.bytes).toBeLessThan(4 / 3);
});

test('every version reaches maximum redundancy with 15% of messages lost', async () => {
  const { complete, incomplete } = await runExperiment(1, { indications: 'all', loss: 0.15 });
  expect(complete).toBeGreaterThanOrEqual(100);
  expect(incomplete).toBe(0);
});
