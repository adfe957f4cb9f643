import type { Run } from '../membership/caller.js';

export function newBlobName({ sharedClock, origin }: Run): string {
  return sharedClock.stamp().toString(16).padStart(14, '0') + origin.toString(16).padStart(13, '0');
}

/** When the upload began. */
export function stampOfBlob(name: string): number {
  return Number.parseInt(name.slice(0, 14), 16);
}

/** Checked wherever a name arrives, because it becomes the name of a file. */
export function isBlobName(name: string): boolean {
  return /^[0-9a-f]{27}$/.test(name);
}
