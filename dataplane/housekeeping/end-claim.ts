import { type ObjectStore, wholeUpload } from '../objects/object-store.js';
import { NO_BYTES } from '../store/no-bytes.js';

/** Has the servers look at `subject` again, by writing a claim to it and ending that. `key` must be unused. */
export async function endClaim(store: ObjectStore, key: Uint8Array, subject: Uint8Array): Promise<void> {
  const claim = { subject, stamp: store.stamp() };
  await store.put(key, wholeUpload(NO_BYTES, { tag: '', attributes: NO_BYTES, claim }), { kind: 'always' });
  await store.delete(key, { kind: 'always' });
}
