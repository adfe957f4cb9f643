import { expect, test } from 'vitest';
import { MoveRunner } from '../../../dataplane/migration/move-runner.js';
import { StoreError } from '../../../dataplane/store/key-value-store.js';
import { Scheduler } from '../../simulation/world/scheduler.js';

const MIB = 2 ** 20;

/** A move counts as prompt within 250 ms. `underWay` has, for each move, how many were running once it had started. */
function createBench() {
  const scheduler = new Scheduler();
  const clock = { nowMs: () => scheduler.nowMs, after: (delayMs, action) => scheduler.after(delayMs, action) };
  const member = { clock, topology: { longestRoundTripMs: 10 } };
  const runner = new MoveRunner(member);
  let running = 0;
  return async (count, durationMsAt, { sizeBytes = 1, outcomeOf = () => true, previous = member } = {}) => {
    const underWay = [];
    const moves = Array.from({ length: count }, (_, index) => ({
      key: Buffer.from(`key-${index}`),
      sizeBytes,
      async run() {
        underWay.push(++running);
        await scheduler.sleep(durationMsAt(running));
        running--;
        return outcomeOf(index);
      },
    }));
    return { underWay, ...(await scheduler.run(() => runner.run(previous, moves))) };
  };
}

test('starts with 8 moves at once, rises to 256 while they are prompt, and falls back to 8 once they are late', async () => {
  const move = createBench();
  const prompt = await move(1500, () => 100);
  expect(prompt.underWay.slice(0, 9)).toEqual([1, 2, 3, 4, 5, 6, 7, 8, 8]);
  expect(Math.max(...prompt.underWay)).toBe(256);
  const late = await move(1000, () => 1000);
  expect(late.underWay.slice(-100)).toEqual(Array(100).fill(8));
  expect([prompt.movedCount, late.movedCount]).toEqual([1500, 1000]);
});

test('hovers around the number that the servers keep up with, which here is 50', async () => {
  const { underWay } = await createBench()(2000, (running) => 5 * running);
  const settled = underWay.slice(1000);
  expect(Math.min(...settled)).toBeGreaterThan(20);
  expect(Math.max(...settled)).toBeLessThan(65);
});

test('does not take a distant older epoch for congestion', async () => {
  const { underWay } = await createBench()(300, () => 1000, { previous: { topology: { longestRoundTripMs: 200 } } });
  expect(Math.max(...underWay)).toBeGreaterThan(50);
});

test('holds large objects to its memory, and moves one that is larger than all of that', async () => {
  const { underWay, movedCount } = await createBench()(50, () => 100, { sizeBytes: 1024 * MIB });
  expect([Math.max(...underWay), movedCount]).toEqual([4, 50]);
});

test('names the moves that failed, gives their turns and memory back, and does not hide a bug', async () => {
  const move = createBench();
  const outcomeOf = (index) => {
    if (index < 20) throw new StoreError('Unavailable', 'No quorum.');
    return index % 2 === 0;
  };
  const { movedCount, stuckKeys } = await move(30, () => 100, { sizeBytes: 4 * MIB, outcomeOf });
  expect(movedCount).toBe(5);
  expect(stuckKeys.map(String)).toEqual(Array.from({ length: 20 }, (_, index) => `key-${index}`));
  await expect(move(1, () => 1, { outcomeOf: () => Promise.reject(new TypeError('bug')) })).rejects.toThrow('bug');
});
