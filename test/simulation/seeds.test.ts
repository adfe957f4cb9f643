import { expect, test } from 'vitest';
import { runSeed } from './run-seed.js';

/** Each kind of seed comes once in this many. */
const BLOCK = 64;

test.each([0, 1, 2, 3].map((block) => block * BLOCK + 1))(
  'histories are linearizable and progress returns, from seed %i',
  async (first) => {
    let answered = 0;
    for (let seed = first; seed < first + BLOCK; seed++) {
      const { histories } = await runSeed(seed);
      answered += [...histories.values()].flat().filter((operation) => operation.end > 0).length;
    }
    expect(answered).toBeGreaterThan(BLOCK * 20);
  },
);

test('a seed replays message for message', async () => {
  const record = async () => {
    const messages: string[] = [];
    await runSeed(7, (world) =>
      world.network.observers.push((from, to, envelope) =>
        messages.push(`${world.scheduler.nowMs} ${from.id} ${to} ${JSON.stringify(envelope)}`),
      ),
    );
    return messages;
  };
  const first = await record();
  expect(first.length).toBeGreaterThan(500);
  expect(await record()).toEqual(first);
});
