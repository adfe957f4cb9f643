import { expect, test } from 'vitest';
import { RECORDS, SPLITS } from '../../../dataplane/storage/disk-keys.js';
import { RecentRecords } from '../../../dataplane/storage/recent-records.js';
import { SeededRandom } from '../../simulation/world/seeded-random.js';

test('never gives a value that has been replaced or deleted, and holds a bounded number', () => {
  const [recent, latest, random] = [new RecentRecords(), new Map(), new SeededRandom(1)];
  const anyKey = () => `${random.chance(0.9) ? RECORDS : SPLITS}${random.integer(0, 5000)}`;
  for (let step = 0; step < 50_000; step++) {
    const [written, read] = [anyKey(), anyKey()];
    latest.set(written, random.chance(0.1) ? undefined : Buffer.alloc(random.chance(0.1) ? 3000 : 8, `${step},`));
    recent.note(written, latest.get(written));
    const given = recent.get(read);
    if (given && !latest.get(read)?.equals(given)) expect.fail(`${read} is stale at step ${step}`);
  }
  const held = [...latest.keys()].filter((key) => recent.get(key));
  expect(held.length).toBeGreaterThan(500);
  expect(held.length).toBeLessThanOrEqual(2048);
});

test('keeps no more memory alive than a value has bytes', () => {
  const recent = new RecentRecords();
  recent.note(`${RECORDS}a`, Buffer.from('a slice of a pool'));
  expect(recent.get(`${RECORDS}a`).buffer.byteLength).toBe('a slice of a pool'.length);
});
