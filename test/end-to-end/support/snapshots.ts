import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import type { Dev } from './dev.js';

/** Resolves once no thread of the region's process can still be writing. Gives a function that thaws it. */
export async function freeze(dev: Dev, region: string): Promise<() => void> {
  const { pid } = dev.process(region);
  process.kill(pid, 'SIGSTOP');
  const isStopped = (thread) => /\) T /.test(readFileSync(`/proc/${pid}/task/${thread}/stat`, 'utf8'));
  if (process.platform === 'linux') await dev.until(() => readdirSync(`/proc/${pid}/task`).every(isStopped));
  return () => void process.kill(pid, 'SIGCONT');
}

/** Copies all that the region stores, as of one instant, and gives the copy's directory. */
export async function snapshot(dev: Dev, region: string): Promise<string> {
  const { dataDir } = dev.process(region);
  const copy = mkdtempSync(`${dataDir}-snapshot-`);
  const thaw = await freeze(dev, region);
  try {
    cpSync(dataDir, copy, { recursive: true });
  } finally {
    thaw();
  }
  return copy;
}

/** Gives each region a copy of its snapshot, or with none empty volumes, and has all their processes start again. */
export async function putBack(dev: Dev, snapshots: Record<string, string | undefined>): Promise<void> {
  const processes = Object.keys(snapshots).map((region) => dev.process(region));
  for (const { region } of processes) await freeze(dev, region);
  for (const { region, dataDir } of processes) {
    for (const name of readdirSync(dataDir)) rmSync(join(dataDir, name), { recursive: true });
    if (snapshots[region]) cpSync(snapshots[region], dataDir, { recursive: true });
  }
  for (const { pid } of processes) process.kill(pid, 'SIGKILL');
}
