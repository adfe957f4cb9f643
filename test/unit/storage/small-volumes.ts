import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, statfsSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll } from 'vitest';

const UNSHARE_FLAGS = ['--user', '--map-root-user', '--mount'];

export const canMount = spawnSync('unshare', [...UNSHARE_FLAGS, 'mount', '-t', 'tmpfs', 'none', tmpdir()]).status === 0;

/**
 * Gives a function that mounts a file system with options such as `size=32m,nr_inodes=500`, and resolves to its path.
 * Each lives in a mount namespace of its own, so it goes with this process however the tests end.
 */
export function smallFileSystems() {
  const point = mkdtempSync(join(tmpdir(), 'ramet-mount-'));
  const mounters = [];
  afterAll(() => {
    for (const mounter of mounters) mounter.kill();
    rmSync(point, { recursive: true, force: true });
  });
  return async (options: string): Promise<string> => {
    const script = 'mount -t tmpfs -o "$1" none "$0" && echo && exec cat';
    const mounter = spawn('unshare', [...UNSHARE_FLAGS, 'sh', '-c', script, point, options]);
    mounters.push(mounter);
    await once(mounter.stdout, 'data');
    return `/proc/${mounter.pid}/root${point}`;
  };
}

export function freeOf(directory: string) {
  const { bavail, bsize, ffree } = statfsSync(directory);
  return { bytes: bavail * bsize, inodes: ffree };
}

/** Takes all that is left, as another program on the same file system might. */
export function exhaust(directory: string, resource: 'bytes' | 'inodes'): void {
  for (let count = 0; freeOf(directory)[resource] > 0; count++) {
    try {
      writeFileSync(
        join(directory, `filler-${count}`),
        Buffer.alloc(resource === 'bytes' ? freeOf(directory).bytes : 0),
      );
    } catch (error) {
      if (error.code !== 'ENOSPC') throw error;
    }
  }
}
