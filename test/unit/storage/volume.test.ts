import { randomBytes } from 'node:crypto';
import { readFileSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { expect, test } from 'vitest';
import { markDamaged, openVolume } from '../../../dataplane/storage/volume.js';
import { filesIn, flipBit, OWNER, openJournal, scratchDirectory } from './volumes.js';

const VALUES = Array.from({ length: 40 }, () => randomBytes(4096));
const contentsOf = (directory) => filesIn(directory).map((path) => [path, crc32(readFileSync(path))]);
const damaged = (message) => ({ reason: 'VolumeDamaged', message: expect.stringMatching(message) });
const logOf = (directory) => filesIn(directory, '.log')[0];

/** Its values lie in the log. Opening it moves them to a table. */
async function writtenVolume() {
  const directory = scratchDirectory();
  const { disk, journal, sync } = await openJournal(directory);
  for (const [index, value] of VALUES.entries()) {
    journal.put(`key ${index}`, value);
    await sync();
  }
  await disk.close();
  return directory;
}

async function volumeWithTable() {
  const directory = await writtenVolume();
  await (await openVolume(directory, OWNER)).close();
  return directory;
}

const relabel = (change) => (directory) => {
  const path = join(directory, 'volume.json');
  writeFileSync(path, JSON.stringify({ ...JSON.parse(readFileSync(path, 'utf8')), ...change }));
};

test.each([
  ['of another class', relabel({ className: 'other' }), /site east of class other, not site east of class main/],
  ['of another site', relabel({ site: 'west' }), /site west of class main, not site east/],
  ['of another plan', relabel({ plan: 'epoch 2' }), /"epoch 2", not "epoch 1"/],
  ['of a newer format', relabel({ formatVersion: 999 }), /format 999, and this release reads formats \d/],
  ['with a broken label', (directory) => writeFileSync(join(directory, 'volume.json'), '{'), /not JSON/],
  ['with no label', (directory) => rmSync(join(directory, 'volume.json')), /no volume.json to say whose/],
])('a volume %s is refused by name, and left untouched', async (_, alter, message) => {
  const directory = await writtenVolume();
  alter(directory);
  const before = contentsOf(directory);
  const refusal = { reason: 'VolumeRefused', message: expect.stringMatching(message) };
  await expect(openVolume(directory, OWNER)).rejects.toMatchObject(refusal);
  expect(contentsOf(directory)).toEqual(before);
});

test.each([
  ['a flipped bit early in the log', (directory) => flipBit(directory, '.log', VALUES[1].subarray(0, 16))],
  ['a flipped bit at the end of the log', (directory) => flipBit(directory, '.log', VALUES[39].subarray(-16))],
  ['a lost log', (directory) => rmSync(logOf(directory))],
  ['a shortened log', (directory) => truncateSync(logOf(directory), statSync(logOf(directory)).size - 100)],
  ['a lost database', (directory) => rmSync(join(directory, 'records'), { recursive: true })],
])('%s keeps the volume closed, however often it is tried', async (_, damage) => {
  const directory = await writtenVolume();
  damage(directory);
  for (let attempt = 0; attempt < 3; attempt++) {
    await expect(openVolume(directory, OWNER)).rejects.toMatchObject(damaged(/lost writes|database is missing/));
  }
});

test('a write that a crash cut short is no damage', async () => {
  const directory = await writtenVolume();
  truncateSync(logOf(directory), statSync(logOf(directory)).size - 100);
  writeFileSync(join(directory, 'write-count'), String(VALUES.length - 1));
  const { journal } = await openJournal(directory);
  expect(Buffer.compare(journal.get('key 38'), VALUES[38])).toBe(0);
  expect(journal.get('key 39')).toBeUndefined();
});

test('a lost table keeps the volume closed', async () => {
  const directory = await volumeWithTable();
  rmSync(filesIn(directory, '.ldb').at(-1));
  await expect(openVolume(directory, OWNER)).rejects.toMatchObject(damaged(/missing files/));
});

test('a bit that flips in a table while it is in use is not served, and nothing is after it', async () => {
  const directory = await volumeWithTable();
  const { journal, sync } = await openJournal(directory);
  flipBit(directory, '.ldb', VALUES[1].subarray(100, 116));
  expect(Buffer.compare(journal.get('key 2'), VALUES[2])).toBe(0);
  expect(() => journal.get('key 1')).toThrow('does not match its checksum');
  expect(() => journal.get('key 2')).toThrow('does not match its checksum');
  expect(await sync()).toBe('VolumeDamaged');
});

test('a volume that was marked as damaged stays so, with the first cause', async () => {
  const directory = await writtenVolume();
  await markDamaged(directory, 'The first cause');
  await markDamaged(directory, 'A later cause');
  await expect(openVolume(directory, OWNER)).rejects.toMatchObject(damaged(/^The first cause$/));
});
