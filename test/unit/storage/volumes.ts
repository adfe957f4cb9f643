import { mkdtempSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { Journal } from '../../../dataplane/storage/journal.js';
import { openVolume } from '../../../dataplane/storage/volume.js';

export const OWNER = { className: 'main', site: 'east', plan: 'epoch 1' };

export function scratchDirectory() {
  const directory = mkdtempSync(join(tmpdir(), 'ramet-test-'));
  onTestFinished(() => rmSync(directory, { recursive: true, force: true }));
  return directory;
}

export async function openJournal(directory) {
  const disk = await openVolume(directory, OWNER);
  onTestFinished(() => disk.close());
  let journal: Journal;
  const failed = new Promise((resolve) => {
    journal = new Journal(disk, resolve);
  });
  /** Resolves to 'synced', or to the reason of the failure. */
  const sync = () =>
    Promise.race([new Promise((resolve) => journal.afterSync(() => resolve('synced'))), failed]).then(
      (outcome) => outcome.reason ?? outcome,
    );
  return { disk, journal, sync };
}

export const filesIn = (directory, suffix = '') =>
  readdirSync(directory, { recursive: true })
    .map((name) => join(directory, name))
    .filter((path) => path.endsWith(suffix) && statSync(path, { throwIfNoEntry: false })?.isFile());

export const bytesIn = (directory) =>
  filesIn(directory).reduce((sum, path) => sum + (statSync(path, { throwIfNoEntry: false })?.size ?? 0), 0);

/** Flips one bit of `bytes` in each file with that suffix that holds them. */
export function flipBit(directory, suffix, bytes, { everywhere = false } = {}) {
  const paths = filesIn(directory, suffix).filter((path) => readFileSync(path).includes(bytes));
  if (paths.length === 0) throw new Error(`No ${suffix} file in ${directory} holds those bytes.`);
  for (const path of paths) {
    const content = readFileSync(path);
    do content[content.indexOf(bytes)] ^= 1;
    while (everywhere && content.includes(bytes));
    writeFileSync(path, content);
  }
}
