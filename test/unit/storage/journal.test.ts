import { randomBytes } from 'node:crypto';
import { expect, test, vi } from 'vitest';
import { SPLITS } from '../../../dataplane/storage/disk-keys.js';
import { bytesIn, openJournal, scratchDirectory } from './volumes.js';

test('changes made during a sync share the next one, and none is acknowledged before its own', async () => {
  const directory = scratchDirectory();
  const { disk, journal, sync } = await openJournal(directory);
  const events = [];
  const write = disk.write.bind(disk);
  disk.write = async (changes) => {
    await write(changes);
    events.push(`synced ${changes.size}`);
  };
  for (let index = 0; index < 100; index++) {
    journal.put(`key ${index}`, Buffer.from([index]));
    journal.afterSync(() => events.push('acknowledged'));
    expect([...journal.get(`key ${index}`)]).toEqual([index]);
    // Lets the journal start a write, but never lets the disk answer.
    await Promise.resolve();
  }
  await sync();
  expect(events).toEqual(['synced 1', 'acknowledged', 'synced 99', ...Array(99).fill('acknowledged')]);

  await disk.close();
  const reopened = await openJournal(directory);
  expect(await reopened.journal.keys('key', 'kez', 1000)).toHaveLength(100);
});

test('after a failed write nothing is acknowledged, written or served', async () => {
  const { disk, journal, sync } = await openJournal(scratchDirectory());
  const write = vi.spyOn(disk, 'write').mockRejectedValueOnce(new Error('IO error: 000003.log: Input/output error'));
  const acknowledge = vi.fn();
  for (const key of ['first', 'second']) {
    journal.put(key, Buffer.from(key));
    journal.afterSync(acknowledge);
    expect(await sync()).toBe('DiskFailed');
  }
  expect(acknowledge).not.toHaveBeenCalled();
  expect(write).toHaveBeenCalledTimes(1);
  expect(() => journal.get('first')).toThrow('Input/output error');
});

test.each([
  ['a few', 10],
  ['many', 150],
])('the space of %s replaced splits is given back once the disk is idle', async (_, count) => {
  const directory = scratchDirectory();
  const { journal, sync } = await openJournal(directory);
  const splitBytes = 50 * 1024;
  const keyOf = (index, version) => `${SPLITS}${String.fromCharCode((index * 37) % 256)}${version}/${index}`;
  journal.put('m/first', Buffer.alloc(0));
  await sync();
  for (let version = 0; version < 4; version++) {
    for (let index = 0; index < count; index++) {
      journal.put(keyOf(index, version), randomBytes(splitBytes));
      if (version > 0) journal.delete(keyOf(index, version - 1));
      if (index % 10 === 9) await sync();
    }
  }
  await vi.waitFor(() => expect(bytesIn(directory)).toBeLessThan(1.1 * count * splitBytes), 30_000);
  for (let index = 0; index < count; index++) expect(journal.get(keyOf(index, 3))?.length).toBe(splitBytes);
});
