import type { Seal } from '../../proto/generated/ramet/v1/fragments.js';
import type { DiskKey } from '../ports/ports.js';
import { fromDiskKey, stampKey, toDiskKey } from '../storage/disk-keys.js';

// Changing any of these needs a new volume format.

/** Every listed version, by key and then newest first. */
const VERSIONS: DiskKey = 'e';

export function versionsOf(key: Uint8Array): DiskKey {
  return VERSIONS + String.fromCharCode(key.length >> 8, key.length & 0xff) + toDiskKey(key);
}

/** Of two versions of a key, the newer has the lower name. The blob, unique to one upload, breaks a tie. */
export function versionKey({ key, stamp, blob }: Seal): DiskKey {
  return versionsOf(key) + stampKey(Number.MAX_SAFE_INTEGER - stamp) + blob;
}

/** The key whose newest version has the annotations of `version`, where they have been replaced. */
export function annotationsKey(version: Seal): Uint8Array {
  return fromDiskKey(`\0${versionKey(version)}`);
}

/** The inverse of that; nothing for any other key. */
export function annotatedVersionKey(key: Uint8Array): DiskKey | undefined {
  return key[0] === 0 && key[1] !== 0 ? toDiskKey(key.subarray(1)) : undefined;
}

/** The key whose tombstone deletes `version`, and no later one. */
export function discardKey(version: Seal): Uint8Array {
  return fromDiskKey(`\0\0${versionKey(version)}`);
}

/** The inverse of that; nothing for any other key. */
export function discardedVersionKey(key: Uint8Array): DiskKey | undefined {
  return key[0] === 0 && key[1] === 0 ? toDiskKey(key.subarray(2)) : undefined;
}
