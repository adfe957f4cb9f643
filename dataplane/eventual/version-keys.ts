import type { Seal } from '../../proto/generated/ramet/v1/fragments.js';
import type { DiskKey } from '../ports/ports.js';
import { partitionOf } from '../ring/partitions.js';
import { fromDiskKey, stampKey, toDiskKey } from '../storage/disk-keys.js';

// Changing any of these needs a new volume format.

/** Every listed version, by partition, by key, and then newest first. */
const VERSIONS: DiskKey = 'e';
/** Each of these keys is about one version, and lies in that version's partition. */
const ANNOTATIONS: DiskKey = '\0a';
const DISCARDS: DiskKey = '\0x';

export function versionsIn(partition: number): DiskKey {
  return VERSIONS + String.fromCharCode(partition);
}

export function versionsOf(key: Uint8Array): DiskKey {
  return versionsIn(partitionOf(key)) + String.fromCharCode(key.length >> 8, key.length & 0xff) + toDiskKey(key);
}

/** Of two versions of a key, the newer has the lower name. The blob, unique to one upload, breaks a tie. */
export function versionKey({ key, stamp, blob }: Seal): DiskKey {
  return versionsOf(key) + stampKey(Number.MAX_SAFE_INTEGER - stamp) + blob;
}

function keyAbout(kind: DiskKey, version: Seal): Uint8Array {
  return fromDiskKey(kind + versionKey(version).slice(VERSIONS.length));
}

function subjectOf(kind: DiskKey, key: Uint8Array): DiskKey | undefined {
  const name = toDiskKey(key);
  return name.startsWith(kind) ? VERSIONS + name.slice(kind.length) : undefined;
}

/** The key whose newest version has the annotations of `version`, where they have been replaced. */
export function annotationsKey(version: Seal): Uint8Array {
  return keyAbout(ANNOTATIONS, version);
}

/** The inverse of that; nothing for any other key. */
export function annotatedVersionKey(key: Uint8Array): DiskKey | undefined {
  return subjectOf(ANNOTATIONS, key);
}

/** The key whose tombstone deletes `version`, and no later one. */
export function discardKey(version: Seal): Uint8Array {
  return keyAbout(DISCARDS, version);
}

/** The inverse of that; nothing for any other key. */
export function discardedVersionKey(key: Uint8Array): DiskKey | undefined {
  return subjectOf(DISCARDS, key);
}

/** Of one key's versions as servers give them. Of the same version a discard counts, and then the later epoch's copy. */
export function newestOf(versions: readonly Seal[]): Seal | undefined {
  const rank = ({ description }: Seal): number => description?.manifest?.epoch ?? Number.POSITIVE_INFINITY;
  return versions.reduce<Seal | undefined>((best, version) => {
    if (!best) return version;
    if (version.blob === best.blob) return rank(version) > rank(best) ? version : best;
    return version.stamp > best.stamp || (version.stamp === best.stamp && version.blob < best.blob) ? version : best;
  }, undefined);
}
