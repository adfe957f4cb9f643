import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createCRC32 } from 'hash-wasm';
import { expect, onTestFinished, test, vi } from 'vitest';
import { isTableIntact } from '../../../dataplane/storage/tables/table-checksums.js';
import { openVolume } from '../../../dataplane/storage/volume.js';
import { filesIn, flipBit, OWNER, openJournal, scratchDirectory } from './volumes.js';

const crc32c = await createCRC32(0x82f63b78);
const noise = (seed, outputLength) => createHash('shake256', { outputLength }).update(String(seed)).digest();

async function volumeWithTable(count, entryAt) {
  const directory = scratchDirectory();
  const { disk, journal, sync } = await openJournal(directory);
  for (let index = 0; index < count; index++) journal.put(...entryAt(index));
  await sync();
  await disk.close();
  return directory;
}

const plainEntry = (index) => [noise(index, 16).toString('hex'), noise(-index, 1000)];
const onlyTable = (directory) => readFileSync(filesIn(directory, '.ldb')[0]);

test.each([
  ['one record', 1, plainEntry],
  ['random records', 3000, plainEntry],
  ['records that compress', 3000, (index) => [`${'folder/'.repeat(index % 100)}${index}`, Buffer.alloc(index)]],
  ['long keys', 1000, (index) => [noise(index % 7, 1000).toString('latin1') + index, noise(index, 4096)]],
])('a sound table of %s passes', async (_, count, entryAt) => {
  expect(isTableIntact(onlyTable(await volumeWithTable(count, entryAt)), crc32c)).toBe(true);
});

test('a flipped bit in any byte is found, but for the padding of the footer', async () => {
  const table = onlyTable(await volumeWithTable(10, plainEntry));
  const missed = [...table.keys()].filter((at) => {
    table[at] ^= 1 << (at % 8);
    const isMissed = isTableIntact(table, crc32c);
    table[at] ^= 1 << (at % 8);
    return isMissed;
  });
  expect(missed.filter((at) => at < table.length - 48 || table[at] !== 0)).toEqual([]);
});

const flipKey = (directory) => flipBit(directory, '.ldb', Buffer.from(plainEntry(5)[0].slice(8)));

test('a flipped bit in a key, which would hide its record, keeps the volume closed', async () => {
  const directory = await volumeWithTable(10, plainEntry);
  flipKey(directory);
  const message = expect.stringMatching(/The table \d+\.ldb does not match/);
  await expect(openVolume(directory, OWNER)).rejects.toMatchObject({ reason: 'VolumeDamaged', message });
});

test('damage that comes later is found by the next pass, with no read of that record', async () => {
  const directory = await volumeWithTable(10, plainEntry);
  const { journal, sync } = await openJournal(directory);
  flipKey(directory);
  const now = vi.spyOn(performance, 'now').mockReturnValue(performance.now() + 3_600_000);
  onTestFinished(() => now.mockRestore());
  await vi.waitFor(() => expect(() => journal.get('another key')).toThrow('does not match its checksums'), 30_000);
  expect(await sync()).toBe('VolumeDamaged');
});
