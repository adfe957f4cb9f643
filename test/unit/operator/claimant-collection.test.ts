import { pino } from 'pino';
import { expect, test } from 'vitest';
import { ClaimantCollection } from '../../../operator/kubernetes/claimant-collection.js';
import { kinds } from '../../../operator/kubernetes/kinds.js';

const metadata = { name: 'photos', namespace: 'shop', uid: 'first', resourceVersion: '1' };
const deleted = { metadata: { ...metadata, deletionTimestamp: 'now', finalizers: ['ramet.dev/cleanup'] } };

test.each([
  ['by itself counts as deleted', {}, true, []],
  ['with its CRD never counts as deleted, and is let go', { deletionTimestamp: 'now' }, false, [[]]],
])('a Bucket that goes %s', async (_, definition, isDeleted, finalizersWritten) => {
  const written = [];
  const api = {
    find: async (path) => (path.endsWith('/buckets.ramet.dev') ? { metadata: definition } : undefined),
    send: async (_method, _path, patch) => written.push(patch.metadata.finalizers),
  };
  const buckets = new ClaimantCollection(api, pino({ enabled: false }), kinds.bucket);
  buckets.remember(deleted);
  expect(buckets.isDeleted(deleted)).toBe(false);
  await buckets.confirmDeletions();
  expect([buckets.isDeleted(deleted), written]).toEqual([isDeleted, finalizersWritten]);
});
