import type { Update } from '../../../proto/generated/ramet/v1/commit.js';
import { type ObjectStore, wholeUpload } from '../../objects/object-store.js';
import { NO_BYTES } from '../../store/no-bytes.js';
import type { UpdateName } from './progress.js';
import { earlyKey } from './sequencer-keys.js';

// Each origin's updates commit in order, so on full volumes a put that does not fit would hold up the very deletes
// that could make room for it. Such a delete is applied early, and the puts that it supersedes are given up with it.
// Each leaves a note, by which it changes nothing when its turn comes. So it still takes effect exactly once.

/** It deletes whatever the key holds, whenever it commits. */
export function isPlainDelete({ branches: [branch], expiresMs }: Pick<Update, 'branches' | 'expiresMs'>): boolean {
  return (
    expiresMs === 0 &&
    branch?.predicates.length === 0 &&
    branch.edits.length === 1 &&
    branch.edits[0]?.kind?.$case === 'delete'
  );
}

export function addsData({ branches }: Update): boolean {
  return branches.some(({ edits }) => edits.some(({ kind }) => kind?.$case !== 'delete'));
}

/** An update of the same name that commits, and changes nothing. */
export function asNoOp({
  origin,
  sequence,
  key,
  bucketName,
}: Pick<Update, keyof UpdateName | 'key' | 'bucketName'>): Update {
  return { origin, sequence, key, bucketName, acceptedMs: 0, expiresMs: 0, branches: [{ predicates: [], edits: [] }] };
}

export function isNoOp({ branches: [branch], expiresMs }: Update): boolean {
  return expiresMs === 0 && branch?.predicates.length === 0 && branch.edits.length === 0;
}

export async function noteEarly(store: ObjectStore, name: UpdateName): Promise<void> {
  await store.put(earlyKey(name), wholeUpload(NO_BYTES, { tag: '', attributes: NO_BYTES }), { kind: 'absent' });
}

export async function wasEarly(store: ObjectStore, name: UpdateName): Promise<boolean> {
  return (await store.head(earlyKey(name))) !== undefined;
}

/** Once the update is in a window, where it has already been made a no-op. */
export async function forgetEarly(store: ObjectStore, name: UpdateName): Promise<void> {
  await store.delete(earlyKey(name), { kind: 'always' });
}
