import { execFileSync, spawnSync } from 'node:child_process';
import { hash } from 'node:crypto';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const REQUIREMENTS = fileURLToPath(new URL('requirements.txt', import.meta.url));

/** Installs the Python clients, once for each set of versions. Returns the directory of their programs. */
export function installClients(): string {
  for (const program of ['rclone', 'restic']) {
    if (spawnSync(program, ['version']).status === 0) continue;
    throw new Error(`${program} is missing. Install the packages in test/clients/debian-packages.txt.`);
  }
  const cache = process.env.XDG_CACHE_HOME || join(homedir(), '.cache');
  const directory = join(cache, 'ramet', `clients-${hash('sha256', readFileSync(REQUIREMENTS)).slice(0, 12)}`);
  const [programs, marker] = [join(directory, 'bin'), join(directory, 'installed')];
  if (existsSync(marker) && existsSync(join(programs, 'python'))) return programs;
  execFileSync('python3', ['-m', 'venv', '--clear', directory], { stdio: 'inherit' });
  execFileSync(join(programs, 'pip'), ['install', '--quiet', '--no-compile', '-r', REQUIREMENTS], { stdio: 'inherit' });
  writeFileSync(marker, '');
  return programs;
}
