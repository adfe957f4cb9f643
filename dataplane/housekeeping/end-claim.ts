import { type ObjectStore, wholeUpload } from '../objects/object-store.js';

const NOTHING: Uint8Array = new Uint8Array(0);

/** Has the servers look at `subject` again, by writing a claim to it and ending that. `key` must be unused. */
export async function endClaim(store: ObjectStore, key: Uint8Array, subject: Uint8Array): Promise<void> {
  const claim = { subject, stamp: store.stamp() };
  await store.put(key, wholeUpload(NOTHING, { tag: '', attributes: NOTHING, claim }), { kind: 'always' });
  await store.delete(key, { kind: 'always' });
}
