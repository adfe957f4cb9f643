import { createHash } from 'node:crypto';
import fs, { closeSync, cpSync, existsSync, openSync, readFileSync, statSync, truncateSync, writeSync } from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { join } from 'node:path';
import { Level } from 'level';
import { expect, onTestFinished, test, vi } from 'vitest';
import { toDiskError } from '../../../dataplane/storage/disk-error.js';
import { TableScrubber } from '../../../dataplane/storage/tables/table-scrubber.js';
import { openVolume } from '../../../dataplane/storage/volume.js';
import { SeededRandom } from '../../simulation/world/seeded-random.js';
import { filesIn, flipBit, OWNER, scratchDirectory } from './volumes.js';

const noise = (seed, outputLength) => createHash('shake256', { outputLength }).update(String(seed)).digest();
const KEYS = Array.from({ length: 60 }, (_, index) => `k${noise(index, 12).toString('hex')}`).sort();
const hex = (value) => value && Buffer.from(value).toString('hex');
const allKeys = (disk) => disk.keys('k', 'l', 1_000_000);

async function open(directory) {
  const disk = await openVolume(directory, OWNER);
  onTestFinished(() => disk.close());
  return disk;
}

/** Each opening moves the writes before it into a table, so the newest table hides older values and deleted keys. */
async function layeredVolume() {
  const directory = scratchDirectory();
  const model = new Map();
  for (const layer of [1, 2, 3]) {
    const disk = await openVolume(directory, OWNER);
    const changed = layer === 3 ? [] : KEYS.filter((_, index) => index % layer === 0);
    const isDeleted = (index) => layer === 2 && index % 3 === 0;
    const changes = new Map(changed.map((key, index) => [key, isDeleted(index) ? undefined : noise(key + layer, 300)]));
    if (changes.size > 0) await disk.write(changes);
    for (const [key, value] of changes) model.set(key, value);
    await disk.close();
  }
  return { directory, model, live: KEYS.filter((key) => model.get(key)) };
}

function flipAt(path, position) {
  const descriptor = openSync(path, 'r+');
  writeSync(descriptor, Buffer.from([readFileSync(path)[position] ^ (1 << (position % 8))]), 0, 1, position);
  closeSync(descriptor);
}

/** 'right', or the reason of the error. A wrong answer fails the test. */
async function outcomeOf(read, expected) {
  let found: unknown;
  try {
    found = await read();
  } catch (error) {
    return toDiskError(error).reason;
  }
  expect(found).toEqual(expected);
  return 'right';
}

test('reads agree with a model through flushes, compactions and reopenings', async () => {
  const [directory, random, model] = [scratchDirectory(), new SeededRandom(1), new Map()];
  const anyKey = () => `k${noise(random.integer(0, 1500), random.pick([0, 1, 2, 3, 7, 300])).toString('latin1')}`;
  const anyValue = () =>
    random.pick([
      () => undefined,
      () => Buffer.alloc(random.integer(0, 70_000), 'compressible'),
      () => noise(random.fraction(), random.pick([1, 100, 5000, 40_000])),
    ])();
  for (let opening = 0; opening < 7; opening++) {
    const disk = await open(directory);
    for (let round = 0; round < (opening === 5 ? 12 : 2); round++) {
      const changes = new Map(Array.from({ length: 150 }, () => [anyKey(), anyValue()]));
      await disk.write(changes);
      for (const [key, value] of changes) model.set(key, value);
      const differs = (key) => {
        const [found, stored] = [disk.get(key), model.get(key)];
        return found && stored ? !stored.equals(found) : found !== stored;
      };
      expect([...model.keys(), anyKey()].filter((key) => random.chance(0.3) && differs(key))).toEqual([]);
    }
    expect(await allKeys(disk)).toEqual([...model.keys()].filter((key) => model.get(key)).sort());
    expect(await disk.close()).toBeUndefined();
  }
});

test('a bit that flips anywhere in a table that is in use never changes an answer', async () => {
  const { directory, model, live } = await layeredVolume();
  const path = filesIn(directory, '.ldb').sort().at(-1);
  const { size } = statSync(path);
  // The filter, the indexes and the footer lie at the end.
  const positions = [...Array(size).keys()].filter((at) => at % (at > size - 250 ? 5 : 211) === 0);
  const reads = {
    get: [(disk) => KEYS.map((key) => hex(disk.get(key))), KEYS.map((key) => hex(model.get(key)))],
    list: [allKeys, live],
    page: [(disk) => disk.keys(KEYS[20], 'l', 5), live.filter((key) => key >= KEYS[20]).slice(0, 5)],
  };
  const outcomes = new Set();
  for (const [index, position] of positions.entries()) {
    const [kind, [read, expected]] = Object.entries(reads)[index % 3];
    const disk = await openVolume(directory, OWNER);
    flipAt(path, position);
    outcomes.add(`${kind} ${await outcomeOf(() => read(disk), expected)}`);
    flipAt(path, position);
    await disk.close();
  }
  expect([...outcomes].filter((it) => !it.endsWith('right')).sort()).toEqual(
    Object.keys(reads).map((kind) => `${kind} VolumeDamaged`),
  );
});

test.each([
  ['read', (disk) => disk.get(KEYS[2])],
  ['listing', allKeys],
])('a table that is cut short while in use fails a %s, and not the process', async (_, read) => {
  const { directory } = await layeredVolume();
  const disk = await open(directory);
  await allKeys(disk);
  for (const path of filesIn(directory, '.ldb')) truncateSync(path, 10);
  const damage = { reason: 'VolumeDamaged', message: expect.stringMatching(/table \d+\.ldb has been cut short/) };
  await expect((async () => read(disk))()).rejects.toMatchObject(damage);
  await disk.close();
  await expect(openVolume(directory, OWNER)).rejects.toMatchObject(damage);
});

test('a page that cannot be read is damage', async () => {
  const disk = await open((await layeredVolume()).directory);
  // No test can make a real disk refuse a page, so the system call does.
  const read = vi.spyOn(fs, 'readSync').mockImplementation(() => {
    throw Object.assign(new Error('EIO: i/o error, read'), { code: 'EIO' });
  });
  syncBuiltinESMExports();
  const outcome = outcomeOf(() => disk.get(KEYS[2]), 'no answer');
  read.mockRestore();
  syncBuiltinESMExports();
  expect(await outcome).toBe('VolumeDamaged');
  expect(() => disk.get(KEYS[2])).toThrow(/cannot be read \(EIO\)/);
  await expect(disk.write(new Map())).rejects.toMatchObject({ reason: 'VolumeDamaged' });
});

test.each([
  ['by the next read', async (disk) => ({ reason: await outcomeOf(() => disk.get(KEYS[30]), 'no answer') })],
  ['by the next listing', (disk) => allKeys(disk).catch((error) => error)],
  ['when the volume closes', (disk) => disk.close()],
])('damage that a compaction copies under new checksums is found %s', async (_, findDamage) => {
  const directory = scratchDirectory();
  const first = await open(directory);
  await first.write(new Map(KEYS.map((key) => [key, noise(key, 300)])));
  await first.close();
  const opened = vi.spyOn(Level.prototype, 'batch');
  onTestFinished(() => opened.mockRestore());
  const disk = await open(directory);
  await disk.write(new Map([[KEYS[0], noise(0, 300)]]));
  const [path] = filesIn(directory, '.ldb');
  flipBit(directory, '.ldb', Buffer.from(KEYS[30].slice(8)));
  await opened.mock.contexts[0].compactRange(Buffer.from('a'), Buffer.from('z'));
  expect(existsSync(path)).toBe(false);
  expect(await findDamage(disk)).toMatchObject({ reason: 'VolumeDamaged' });
});

test('after two crashes in a row, every table is checked before the database opens', async () => {
  const advance = vi.spyOn(TableScrubber.prototype, 'advance').mockResolvedValue(false);
  onTestFinished(() => advance.mockRestore());
  let { directory } = await layeredVolume();
  const checksAll = [];
  for (let run = 0; run < 3; run++) {
    advance.mockClear();
    const disk = await open(directory);
    checksAll.push(advance.mock.calls[0][0] === Number.POSITIVE_INFINITY);
    // A copy of an open volume is what a crash leaves.
    const copy = join(scratchDirectory(), 'copy');
    cpSync(directory, copy, { recursive: true });
    await disk.close();
    directory = copy;
  }
  expect(checksAll).toEqual([false, false, true]);
});
