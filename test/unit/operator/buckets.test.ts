import { randomBytes, randomInt, randomUUID } from 'node:crypto';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { BUCKETS_MAX, refuseKind } from '../../../operator/decisions/bucket-admission.js';
import { chooseS3Name } from '../../../operator/decisions/bucket-identity.js';
import { advanceBuckets } from '../../../operator/decisions/bucket-ledger.js';
import { judgeBucket } from '../../../operator/decisions/bucket-verdict.js';
import { buildConfiguration } from '../../../operator/decisions/configuration.js';
import { CLASS_PREVIOUS_KEYS_MAX } from '../../../operator/decisions/key-ring.js';
import { followRefills, isFounded, withFoundedEpoch } from '../../../operator/decisions/refills.js';
import { buildRecordSecret, readRecordSecret } from '../../../operator/objects/record-objects.js';
import { isValidS3Name } from '../../../proto/s3-name.js';
import { changeReport, claim, eventualClass, inputFor, newRecord, runningOf, step, viewOf } from './fixtures.js';

const deleted = [{ ...claim, deleting: true }];

const phaseOf = (record) => record.buckets[0].phase;
const active = step(step(newRecord()));

test('a bucket is ready only when no gateway can lack its credentials', () => {
  const granting = step(withFoundedEpoch(newRecord(), 1));
  const current = viewOf({ revision: granting.revision });
  expect(phaseOf(step(granting, { view: changeReport(current, 'eastus-gateway', { revision: 1 }) }))).toBe('Granting');
  expect(phaseOf(step(granting, { view: changeReport(current, 'eastus-gateway', undefined) }))).toBe('Granting');
  expect(phaseOf(step(granting, { classReady: false }))).toBe('Granting');
  expect(step(granting)).toMatchObject({ revision: granting.revision, buckets: [{ phase: 'Active' }] });
});

test('a Bucket that is deleted before its class has ever served does not make the class seem to have held data', () => {
  const idle = { view: { pods: [], reports: [] }, classReady: false, reclaimPolicy: 'Retain' };
  const gone = { ...idle, claims: deleted };
  const released = step(step(step(newRecord(), idle), gone), gone);
  expect(phaseOf(released)).toBe('Released');
  expect(isFounded(followRefills(released, idle.view), released.running)).toBe(false);
});

test('under Delete it is revoked, then purged, then unmarked, each after the last has reached the pods', () => {
  const revoking = step(active, { claims: deleted });
  expect(buildConfiguration(revoking).buckets).toEqual([]);
  expect(step(revoking, { claims: deleted, view: viewOf({ revision: active.revision }) })).toEqual(revoking);

  const purging = step(revoking, { claims: deleted });
  expect(buildConfiguration(purging).buckets).toEqual([
    { id: claim.id, name: 'photos', purge: true, credentials: [], createdMs: claim.createdMs },
  ]);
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

test('a namespace that is not allowed gets nothing, and one that no longer is keeps its keys and objects', () => {
  const closed = { allowedNamespaces: ['blog'] };
  for (const other of [claim, { ...claim, knownName: 'photos' }, { ...claim, id: 'account:shop/blog' }]) {
    expect(step(newRecord(), { ...closed, claims: [other] }).buckets).toEqual([]);
  }
  const barred = step(active, closed);
  expect(buildConfiguration(barred)).toMatchObject({ revision: active.revision + 1, buckets: [] });
  expect(step(barred, closed)).toEqual(barred);
  const back = step(barred, { allowedNamespaces: ['shop'] });
  expect(buildConfiguration(back)).toMatchObject({
    revision: barred.revision + 1,
    buckets: buildConfiguration(active).buckets,
  });

  const revoking = step(barred, { ...closed, claims: deleted });
  expect([revoking, step(revoking, { ...closed, claims: deleted })].map(phaseOf)).toEqual(['Revoking', 'Released']);
});

test('a name that was told before is kept, even against an older claim', () => {
  const claims = [claim, { ...claim, id: 'blog/photos', uid: 'other', knownName: 'photos' }];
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

test.each([5, 56, 248])('a full class in mid-rotation fits its Secret, with names of %i characters', (length) => {
  const claims = Array.from({ length: BUCKETS_MAX + 1 }, (_, index) => ({
    ...claim,
    id: `shop/${randomBytes(length).toString('hex').slice(0, length)}${index}`,
    uid: randomUUID(),
    createdMs: 1.8e12 + randomInt(1e9),
  }));
  const at = (generation) => ({
    claims: claims.map((it) => ({ ...it, keys: { ...it.keys, generation, readOnly: true } })),
  });
  let full = step(newRecord(), at(1));
  expect(full.buckets.length === BUCKETS_MAX).toBe(length < 60);
  expect(judgeBucket(undefined, 'global', inputFor(full, {})).reason).toBe('ClassFull');
  for (const generation of [2, 2, 3, 3, 4, 4, 5]) full = advanceBuckets(full, inputFor(full, at(generation)));
  expect(full.buckets.flatMap(({ keys }) => keys.previous)).toHaveLength(CLASS_PREVIOUS_KEYS_MAX);
  const secret = buildRecordSecret(full, 'system');
  const sizes = Object.values(secret.data).map((value) => atob(value).length);
  expect(sizes.reduce((sum, size) => sum + size)).toBeLessThan(800 * 1024);
  expect(readRecordSecret(secret)).toEqual(full);
});

const account = { ...claim, id: 'account:shop/photos', uid: 'second', maxBuckets: 7 };

test('an Account takes no S3 name, follows its limit, and is revoked and then purged by its own id', () => {
  const granted = step(step(newRecord(), { claims: [account, claim] }), { claims: [account, claim] });
  expect(buildConfiguration(granted)).toMatchObject({
    buckets: [{ id: claim.id, name: 'photos' }],
    accounts: [{ id: account.id, maxBuckets: 7, purge: false, credentials: [{ readOnly: false }] }],
  });
  const raised = step(granted, { claims: [{ ...account, maxBuckets: 8 }, claim] });
  expect(buildConfiguration(raised)).toMatchObject({ revision: granted.revision + 1, accounts: [{ maxBuckets: 8 }] });

  const claims = [{ ...account, deleting: true }, claim];
  const revoking = step(granted, { claims });
  expect(buildConfiguration(revoking).accounts).toEqual([]);
  const purging = step(revoking, { claims });
  expect(buildConfiguration(purging)).toMatchObject({
    buckets: [{ purge: false }],
    accounts: [{ purge: true, credentials: [] }],
  });
  const emptied = (id) => step(purging, { claims, view: viewOf({ revision: purging.revision, purgedBuckets: [id] }) });
  expect([claim.id, account.id].map((id) => phaseOf(emptied(id)))).toEqual(['Purging', 'Releasing']);
});

test('an Eventual class takes Buckets and no Account, and says why', () => {
  const eventual = newRecord(runningOf(eventualClass));
  expect(step(eventual, { claims: [account, claim] }).buckets.map(({ id }) => id)).toEqual([claim.id]);
  expect(refuseKind(account.id, eventual.running.plan).message).toMatch(/is Eventual.*Linearizable class/);
});

test("a bucket's first keys follow from the seed as they always have", () => {
  const record = step({ ...newRecord(), credentialSeed: 'seed' });
  const credentials = [
    {
      accessKeyId: 'RM5497363B2B307ED217',
      secretAccessKey: '3925d31bccc00f1659d7a247254f0612cff71217',
      readOnly: false,
    },
  ];
  expect(buildConfiguration(record).buckets).toMatchObject([{ credentials, createdMs: claim.createdMs }]);
});
