import { randomBytes } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, readlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Level } from 'level';
import { expect, onTestFinished, test, vi } from 'vitest';
import { CheckedReader } from '../../../dataplane/storage/tables/checked-reader.js';
import { TableScrubber } from '../../../dataplane/storage/tables/table-scrubber.js';
import { TableSet } from '../../../dataplane/storage/tables/table-set.js';
import { filesIn, flipBit, scratchDirectory } from './volumes.js';

const DESCRIPTORS_MAX = 2;
const KEYS = Array.from({ length: 12 }, (_, index) => `k${String(index).padStart(2, '0')}`);

function descriptorsOfTables(directory) {
  const targets = readdirSync('/proc/self/fd').map((name) => `/proc/self/fd/${name}`);
  return targets
    .filter((path) => existsSync(path))
    .map((path) => readlinkSync(path))
    .filter((path) => path.startsWith(directory) && path.includes('.ldb'));
}

/** A database with a table for each key. */
async function manyTables() {
  const directory = scratchDirectory();
  const location = join(directory, 'records');
  const database = new Level(location, { valueEncoding: 'view' });
  onTestFinished(() => database.close());
  const values = KEYS.map(() => randomBytes(100));
  for (const [index, key] of KEYS.entries()) {
    await database.put(key, values[index]);
    await database.compactRange(key, key);
  }
  expect(filesIn(location, '.ldb').length).toBe(KEYS.length);
  const tables = await TableSet.create(location, DESCRIPTORS_MAX);
  onTestFinished(() => tables.close());
  await tables.reload();
  const rewrite = async () => {
    await database.batch([KEYS[0], KEYS.at(-1)].map((key) => ({ type: 'del', key })));
    await database.compactRange('a', 'z');
  };
  return { directory, location, tables, values, rewrite };
}

test('any number of tables is read with a bounded number of descriptors, and replaced ones leave nothing', async () => {
  const { directory, location, tables, values, rewrite } = await manyTables();
  expect(descriptorsOfTables(directory).length).toBe(DESCRIPTORS_MAX);
  await rewrite();
  expect(KEYS.map((key) => tables.get(key))).toEqual(values);
  await tables.follow();
  expect(KEYS.map((key) => tables.get(key))).toEqual([undefined, ...values.slice(1, -1), undefined]);
  expect(filesIn(directory, '.ldb').length).toBeLessThanOrEqual(2 * filesIn(location, '.ldb').length);
  await tables.close();
  expect([descriptorsOfTables(directory), filesIn(directory, '.ldb')]).toEqual([[], filesIn(location, '.ldb')]);
});

test('a table that has no descriptor is still checked after a compaction has deleted it', async () => {
  const { location, tables, values, rewrite } = await manyTables();
  flipBit(location, '.ldb', values[8]);
  await rewrite();
  await expect(tables.follow()).rejects.toMatchObject({ reason: 'VolumeDamaged' });
});

test('what a crashed run held is let go, and is not taken for damage', async () => {
  const { location, values } = await manyTables();
  const next = await TableSet.create(location, DESCRIPTORS_MAX);
  onTestFinished(() => next.close());
  await next.reload();
  expect(KEYS.map((key) => next.get(key))).toEqual(values);
});

test('crashes that come far apart do not add up, though the scrub is not through', async () => {
  const advance = vi.spyOn(TableScrubber.prototype, 'advance').mockResolvedValue(false);
  onTestFinished(() => advance.mockRestore());
  const directory = scratchDirectory();
  const [location, crashes] = [join(directory, 'records'), join(directory, 'crashes')];
  writeFileSync(crashes, '1');
  const reader = await CheckedReader.open(location, directory, async () => {
    const database = new Level(location);
    await database.open();
    return database;
  });
  onTestFinished(() => reader.close());
  await reader.tick();
  expect(readFileSync(crashes, 'utf8')).toBe('2');
  const now = vi.spyOn(performance, 'now').mockReturnValue(performance.now() + 3_600_000);
  onTestFinished(() => now.mockRestore());
  await reader.tick();
  expect(readFileSync(crashes, 'utf8')).toBe('1');
});

test('an empty name of the list of tables is damage', async () => {
  const { location, tables } = await manyTables();
  writeFileSync(join(location, 'CURRENT'), '');
  await expect(tables.reload()).rejects.toMatchObject({ reason: 'VolumeDamaged' });
});
