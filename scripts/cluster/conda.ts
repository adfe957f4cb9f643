import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { cacheDirectory, cacheKey } from './cache.js';
import { requireMicromamba } from './prerequisites.js';
import { run } from './run.js';

/** Installs packages from conda-forge into the cache, once, and gives the directory that holds their bin/ and lib/. */
export async function installPackages(name: string, packages: readonly string[]): Promise<string> {
  const directory = join(cacheDirectory, `${name}-${cacheKey([process.arch, ...packages])}`);
  // The packages have their directory's path written into them, so it cannot be filled under another name.
  const finishedMark = join(directory, '.installed');
  if (existsSync(finishedMark)) return directory;
  await requireMicromamba();
  console.error(`Installing ${packages.join(', ')} into ${directory}.`);
  rmSync(directory, { recursive: true, force: true });
  const channel = ['--override-channels', '--channel', 'conda-forge'];
  await run('micromamba', ['create', '--yes', '--quiet', '--prefix', directory, ...channel, ...packages]);
  writeFileSync(finishedMark, '');
  return directory;
}
