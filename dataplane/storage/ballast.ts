import { randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { appendFile, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { DiskError } from './disk-error.js';
import { BALLAST_FILES, measureSpace, reservesLeft } from './volume-space.js';

// LevelDB must write before it can open, and before it deletes what a failed compaction has left. So a volume with
// nothing free could never be emptied. The ballast is files of no value, which are removed to make that room.

/** In reserves left. A volume with more room carries no ballast, and the gap keeps one from coming and going. */
const LAY_BELOW: number = 3;
const REMOVE_ABOVE: number = 4;
const STEP_BYTES: number = 1024 * 1024;
/** With less than these, opening would succeed only for the next write to fail. */
const OPENING_SHARE_OF_RESERVE: number = 1 / 32;
const OPENING_INODES: number = 6;
/** Opening writes two of LevelDB's buffers to tables. */
const REOPENING_SHARE_OF_BALLAST: number = 1 / 3;

async function removeBallast(directory: string): Promise<void> {
  for (const name of BALLAST_FILES) await rm(join(directory, name), { force: true });
}

/** @throws DiskError where even the ballast does not make enough. */
export async function makeRoomToOpen(directory: string): Promise<void> {
  const { bytes, inodes } = measureSpace(directory);
  if (Math.min(reservesLeft(bytes), reservesLeft(inodes)) < 1) await removeBallast(directory);
  if (bytes.free < bytes.reserve * OPENING_SHARE_OF_RESERVE)
    throw new DiskError('DiskFull', `Only ${bytes.free} bytes are free`);
  if (inodes && inodes.free < OPENING_INODES) throw new DiskError('DiskFull', `Only ${inodes.free} inodes are free`);
}

/** Lays the ballast as the volume nears its end, and removes it when there is room again. */
export async function tendBallast(directory: string): Promise<void> {
  const { bytes, inodes } = measureSpace(directory);
  const paths = BALLAST_FILES.map((name) => join(directory, name));
  const [first = ''] = paths;
  const left = Math.min(reservesLeft(bytes), reservesLeft(inodes));
  if (left > REMOVE_ABOVE && existsSync(first)) await removeBallast(directory);
  if (left >= LAY_BELOW) return;
  // It takes at most half of what is free, which leaves the other half to a volume that has just been opened with it.
  const fileCount = Math.ceil(Math.min(paths.length, (inodes?.free ?? Number.POSITIVE_INFINITY) / 2));
  for (const path of paths.slice(0, fileCount)) if (!existsSync(path)) await appendFile(path, '');
  if (reservesLeft(bytes) >= LAY_BELOW) return;
  // After an opening that needed it, only enough for the next goes back, or the same compaction would fail again.
  const share = reservesLeft(bytes) < 1 ? REOPENING_SHARE_OF_BALLAST : 1;
  const wantedBytes = Math.floor(Math.min(share * bytes.ballast, bytes.free / 2));
  for (let { size } = await stat(first); size < wantedBytes; size += STEP_BYTES) {
    // Zeros would take no room on a file system that compresses.
    await appendFile(first, randomBytes(Math.min(STEP_BYTES, wantedBytes - size)));
  }
}
