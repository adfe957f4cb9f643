// What processes and directories take, on Linux.
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { KIB } from './report.js';

const BLOCK_BYTES: number = 512;

/** Now, at its highest, and now without mapped files. */
export function residentBytes(pid: number): Readonly<Record<'now' | 'peak' | 'anonymous', number>> {
  const status = readFileSync(`/proc/${pid}/status`, 'utf8');
  const field = (name: string): number => Number(new RegExp(`^${name}:\\s*(\\d+)`, 'm').exec(status)?.[1]) * KIB;
  return { now: field('VmRSS'), peak: field('VmHWM'), anonymous: field('RssAnon') };
}

/** All its threads together. The kernel counts in hundredths of a second. */
export function cpuSeconds(pid: number): number {
  const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ').at(-1)?.split(' ') ?? [];
  return (Number(fields[11]) + Number(fields[12])) / 100;
}

export function allocatedBytes(directory: string): number {
  const stats = readdirSync(directory, { recursive: true, encoding: 'utf8' }).map((name) =>
    statSync(join(directory, name), { throwIfNoEntry: false }),
  );
  return stats.reduce((sum, stat) => sum + (stat?.blocks ?? 0) * BLOCK_BYTES, 0);
}

/** Undefined where the process or the descriptor has just ended. */
export function unlessGone<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (['ENOENT', 'ESRCH'].includes((error as NodeJS.ErrnoException).code ?? '')) return undefined;
    throw error;
  }
}
