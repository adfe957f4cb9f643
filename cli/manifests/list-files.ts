import { readdir, stat } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { BadInputError } from '../errors.js';
import { displayName, unreadable } from './read-text.js';

const FILES_MAX: number = 1000;

async function expand(path: string): Promise<string[]> {
  if (path === '-') return [path];
  let files: string[];
  try {
    if (!(await stat(path)).isDirectory()) return [path];
    const entries = await readdir(path, { withFileTypes: true });
    // Names with a leading dot are editors' lock files and macOS's side files.
    const manifests = entries.filter((entry) => !entry.isDirectory() && /^[^.].*\.(ya?ml|json)$/.test(entry.name));
    files = manifests.map((entry) => join(path, entry.name)).sort();
  } catch (error) {
    throw unreadable(path, error);
  }
  if (files.length > 0) return files;
  const fix = 'Name the files, or the directory that holds them; subdirectories are not read.';
  throw new BadInputError(`${displayName(path)}: The directory has no .yaml, .yml or .json file. ${fix}`);
}

/** The files that the `-f` flags stand for, each once. */
export async function listFiles(paths: readonly string[]): Promise<string[]> {
  const files = new Map<string, string>();
  for (const path of paths) for (const file of await expand(path)) files.set(resolve(file), file);
  if (files.size <= FILES_MAX) return [...files.values()];
  throw new BadInputError(`-f names ${files.size} files, and at most ${FILES_MAX} are read. Name only Ramet's.`);
}
