import { randomBytes } from 'node:crypto';
import { readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Level } from 'level';
import { describe, expect, test, vi } from 'vitest';
import { tendBallast } from '../../../dataplane/storage/ballast.js';
import { openVolume } from '../../../dataplane/storage/volume.js';
import { canMount, exhaust, freeOf, smallFileSystems } from './small-volumes.js';
import { OWNER } from './volumes.js';

const mount = smallFileSystems();
const ballastOf = (directory) => readdirSync(directory).filter((name) => name.startsWith('ballast'));
const eventually = (check) => vi.waitFor(check, { timeout: 30_000, interval: 50 });

/** Resolves to the keys that it has written. */
async function writeWhile(disk, goesOn) {
  const keys = [];
  while (goesOn(keys.length)) {
    const key = `s${randomBytes(8).toString('latin1')}`;
    await disk.write(new Map([[key, randomBytes(100_000)]]));
    keys.push(key);
  }
  return keys;
}

describe.runIf(canMount)('a small volume', () => {
  test('is nearly full when its inodes run short, with most bytes free', async () => {
    const directory = await mount('size=64m,nr_inodes=400');
    const disk = await openVolume(directory, OWNER);
    expect([disk.isNearlyFull(), ballastOf(directory)]).toEqual([false, []]);
    const names = Array.from({ length: 300 }, (_, index) => join(directory, `file-${index}`));
    for (const name of names) writeFileSync(name, '');
    await eventually(() => expect([disk.isNearlyFull(), disk.isCriticallyFull()]).toEqual([true, false]));
    for (const name of names) rmSync(name);
    await eventually(() => expect(disk.isNearlyFull()).toBe(false));
    await disk.close();
  });

  test('gives back the room of what is deleted, though it is never idle', async () => {
    const directory = await mount('size=48m');
    const disk = await openVolume(directory, OWNER);
    const keys = await writeWhile(disk, () => !disk.isNearlyFull());
    await disk.write(new Map(keys.map((key) => [key, undefined])));
    await eventually(async () => {
      await disk.write(new Map([['busy', Buffer.from('x')]]));
      expect(disk.isNearlyFull()).toBe(false);
    });
    await disk.close();
  });

  test.each(['bytes', 'inodes'] as const)('that has run out of %s opens again, and takes deletes', async (resource) => {
    const directory = await mount('size=48m,nr_inodes=200');
    const before = await openVolume(directory, OWNER);
    const keys = await writeWhile(before, (count) => count < 120);
    for (let index = 0; index < 100; index++) writeFileSync(join(directory, `file-${index}`), '');
    await before.close();
    // The ballast does not cover a large compaction that is due, and whether one is would depend on timing.
    const database = new Level(join(directory, 'records'));
    await database.open();
    await database.compactRange('a', 'z');
    await database.close();
    await tendBallast(directory);
    exhaust(directory, resource);

    const disk = await openVolume(directory, OWNER);
    expect(disk.isCriticallyFull()).toBe(true);
    expect(keys.filter((key) => disk.get(key)?.length !== 100_000)).toEqual([]);
    await disk.write(new Map(keys.map((key) => [key, undefined])));
    await eventually(() => expect(freeOf(directory).bytes).toBeGreaterThan(6 * 2 ** 20));
    await disk.close();
  });
});
