import fc from 'fast-check';
import { expect, test } from 'vitest';
import { chooseS3Name, isValidS3Name } from '../../../operator/decisions/bucket-identity.js';
import { advanceBuckets, BUCKETS_MAX, judgeBucket } from '../../../operator/decisions/bucket-ledger.js';
import { revise } from '../../../operator/decisions/class-record.js';
import { buildConfiguration } from '../../../operator/decisions/configuration.js';
import { buildRecordSecret } from '../../../operator/objects/record-objects.js';
import { changeReport, newRecord, viewOf } from './fixtures.js';

const claim = { id: 'shop/photos', uid: 'first', deleting: false };
const deleted = [{ ...claim, deleting: true }];

function inputFor(record, input) {
  const view = viewOf({ revision: record.revision });
  return { claims: [claim], reclaimPolicy: 'Delete', admitsNew: true, classReady: true, view, ...input };
}
const step = (record, input = {}) => revise(record, advanceBuckets(record, inputFor(record, input)));
const phaseOf = (record) => record.buckets[0].phase;
const active = step(step(newRecord()));

test('a bucket is ready only when no gateway can lack its credentials', () => {
  const granting = step(newRecord());
  const current = viewOf({ revision: granting.revision });
  expect(phaseOf(step(granting, { view: changeReport(current, 'eastus-gateway', { revision: 1 }) }))).toBe('Granting');
  expect(phaseOf(step(granting, { view: changeReport(current, 'eastus-gateway', undefined) }))).toBe('Granting');
  expect(phaseOf(step(granting, { classReady: false }))).toBe('Granting');
  expect(step(granting)).toMatchObject({ revision: granting.revision, buckets: [{ phase: 'Active' }] });
});

test('under Delete it is revoked, then purged, then unmarked, each after the last has reached the pods', () => {
  const revoking = step(active, { claims: deleted });
  expect(buildConfiguration(revoking).buckets).toEqual([]);
  expect(step(revoking, { claims: deleted, view: viewOf({ revision: active.revision }) })).toEqual(revoking);

  const purging = step(revoking, { claims: deleted });
  expect(buildConfiguration(purging).buckets).toEqual([{ id: claim.id, name: 'photos', purge: true, credentials: [] }]);
  expect(step(purging, { claims: deleted })).toEqual(purging);
  const emptiedAt = (revision) => ({ claims: deleted, view: viewOf({ revision, purgedBuckets: [claim.id] }) });
  expect(step(purging, emptiedAt(revoking.revision))).toEqual(purging);

  const releasing = step(purging, emptiedAt(purging.revision));
  expect(buildConfiguration(releasing).buckets).toEqual([]);
  expect(phaseOf(step(releasing, emptiedAt(purging.revision)))).toBe('Releasing');
  expect(phaseOf(step(releasing, { claims: deleted }))).toBe('Released');
});

test('under Retain it is never marked, and its successor has the same id and other keys', () => {
  const retain = { claims: deleted, reclaimPolicy: 'Retain' };
  const released = step(step(active, retain), retain);
  expect(phaseOf(released)).toBe('Released');
  const [before] = buildConfiguration(active).buckets;
  const [after] = buildConfiguration(step(released, { claims: [{ ...claim, uid: 'second' }] })).buckets;
  expect(after).toMatchObject({ id: before.id, name: before.name, purge: false });
  expect(after.credentials[0].secretAccessKey).not.toBe(before.credentials[0].secretAccessKey);
});

test('a name that was told before is kept, even against an older claim', () => {
  const claims = [claim, { id: 'blog/photos', uid: 'other', deleting: false, knownName: 'photos' }];
  const names = Object.fromEntries(step(newRecord(), { claims }).buckets.map(({ id, name }) => [id, name]));
  expect(names).toEqual({ 'blog/photos': 'photos', 'shop/photos': expect.stringMatching(/^photos-[0-9a-f]{8}$/) });
});

test('any resource name gives a valid S3 name that is free', () => {
  const names = fc.oneof(
    fc.stringMatching(/^[a-z0-9]([-a-z0-9.]{0,251}[a-z0-9])?$/, { size: 'large' }),
    fc.constantFrom('a', '10.0.0.1', 'xn--a', 'sthree', 'sthree-a', 'amzn-s3-demo', 'a--x-s3', 'a'.repeat(253)),
  );
  fc.assert(
    fc.property(names, (name) => {
      const taken = new Set();
      for (let count = 0; count < 3; count++) {
        const chosen = chooseS3Name(`shop/${name}`, taken);
        expect(isValidS3Name(chosen) && !taken.has(chosen), chosen).toBe(true);
        taken.add(chosen);
      }
    }),
    { seed: 1, numRuns: 300 },
  );
});

test.each([5, 56, 248])('a full class refuses more and fits its Secret, with names of %i characters', (length) => {
  const claims = Array.from({ length: BUCKETS_MAX + 1 }, (_, index) => ({
    id: `shop/${'n'.repeat(length)}${index}`,
    uid: String(index).padStart(36, '0'),
    deleting: false,
  }));
  const full = step(newRecord(), { claims });
  expect(full.buckets.length === BUCKETS_MAX).toBe(length < 60);
  expect(judgeBucket(undefined, 'global', inputFor(full, {})).reason).toBe('ClassFull');
  const sizes = Object.values(buildRecordSecret(full, 'system').data).map((value) => atob(value).length);
  expect(sizes.reduce((sum, size) => sum + size)).toBeLessThan(700 * 1024);
});
