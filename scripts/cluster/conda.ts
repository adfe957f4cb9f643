import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { cacheDirectory, cacheKey } from './cache.js';
import { requireMicromamba } from './prerequisites.js';
import { run } from './run.js';

/** Installs packages from conda-forge into the cache, once, and gives the directory that holds their bin/ and lib/. */
export async function installPackages(name: string, packages: readonly string[]): Promise<string> {
  const directory = join(cacheDirectory, `${name}-${cacheKey([process.arch, ...packages])}`);
  if (existsSync(directory)) return directory;
  await requireMicromamba();
  console.error(`Installing ${packages.join(', ')} into ${directory}.`);
  mkdirSync(cacheDirectory, { recursive: true });
  // The directory gets its name only when complete, so an interrupted install is never taken for a finished one.
  const work = mkdtempSync(`${directory}.partial-`);
  try {
    const prefix = join(work, 'prefix');
    const channel = ['--override-channels', '--channel', 'conda-forge'];
    await run('micromamba', ['create', '--yes', '--quiet', '--prefix', prefix, ...channel, ...packages]);
    if (!existsSync(directory)) renameSync(prefix, directory);
  } finally {
    rmSync(work, { recursive: true, force: true });
  }
  return directory;
}
