import { randomBytes, randomUUID } from 'node:crypto';
import { expect, test, vi } from 'vitest';
import { ClassRecords } from '../../../operator/control/class-records.js';
import { describeRefusal } from '../../../operator/controllers/conditions.js';
import { BUCKETS_MAX, isFull } from '../../../operator/decisions/bucket-admission.js';
import { advanceBuckets } from '../../../operator/decisions/bucket-ledger.js';
import { nameClusters } from '../../../operator/decisions/clusters.js';
import { buildConfiguration } from '../../../operator/decisions/configuration.js';
import { judgeKeyRing } from '../../../operator/decisions/key-ring.js';
import { stamp } from '../../../operator/decisions/lineage.js';
import { shareRecord } from '../../../operator/decisions/record-reach.js';
import { buildIndexSecret, readIndexSecret } from '../../../operator/objects/member-objects.js';
import { buildRecordSecret, readRecordSecret } from '../../../operator/objects/record-objects.js';
import { checkSize, roomIn } from '../../../operator/objects/record-size.js';
import { readSecretValue, secretBytes } from '../../../operator/objects/secret-data.js';
import { unpackJson } from '../../../proto/compressed-text.js';
import { Configuration } from '../../../proto/generated/ramet/v1/control.js';
import { claim, inputFor, newRecord, step } from './fixtures.js';

const KIB = 1024;
const noise = (sizeBytes) => randomBytes(sizeBytes).toString('base64').slice(0, sizeBytes);
const first = stamp(nameClusters(step(step(newRecord())), 'us'), 'a');
const withRules = (record, rules) => ({
  ...record,
  edge: { policyName: 'own', rules, capacityBytes: 1, sinceRevision: 1, replicas: [], names: [], oneWayMs: [] },
});

/** Every Bucket has a long random name, is in each cluster, and is rotating two kinds of keys. */
function fullClass(clusterCount) {
  const clusters = Array.from({ length: clusterCount }, (_, index) => `cluster-${index}`);
  const keys = { ...first.buckets[0].keys, generation: 2, readOnlySince: 1, previous: [{ generation: 1, sinceMs: 1 }] };
  const buckets = Array.from({ length: BUCKETS_MAX }, () => {
    const name = randomBytes(28).toString('hex');
    const holders = clusters.map((cluster) => [cluster, randomUUID().slice(0, 8)]);
    return { ...first.buckets[0], id: `production-apps/${name}`, name, uid: randomUUID(), keys, holders };
  });
  return { ...first, buckets };
}

test("a full class in three clusters, with the longest rules, fits a member's Secret and reads back", () => {
  const record = withRules(fullClass(3), randomBytes(32 * KIB).toString('hex'));
  const share = shareRecord(record);
  const secret = buildRecordSecret(share, 'system');
  expect(roomIn(record, 'us')).toBeGreaterThan(0);
  expect(readRecordSecret(secret)).toEqual(share);
  const mounted = Configuration.fromJSON(unpackJson(readSecretValue(secret, 'configuration.json')));
  expect(mounted).toEqual(Configuration.fromJSON(Configuration.toJSON(buildConfiguration(record))));
});

test('the hub refuses a change that it could store and a member could not, and keeps the record before', async () => {
  const tooLarge = fullClass(50);
  expect(secretBytes(buildRecordSecret(tooLarge, 'system'))).toBeLessThan(992 * KIB);
  const [save, publish] = [vi.fn(), vi.fn()];
  const records = new ClassRecords({ publish, reports: () => [] }, save, (record) => {
    checkSize(record, 'us');
    return record;
  });
  await records.open('global', first);
  const refusal = await records.update('global', () => tooLarge).catch(describeRefusal);
  expect(refusal).toMatchObject({ holds: false, reason: 'TooLarge' });
  expect(refusal.message).toMatch(/class "global" waits.* KiB of a Secret.*992 KiB.*runs on.*delete Buckets/);
  expect([records.get('global'), save.mock.calls.length, publish.mock.calls.length]).toEqual([first, 1, 1]);
  expect((await records.update('global', (record) => ({ ...record, buckets: [] }))).revision).toBe(first.revision + 1);
});

test("plans and rules that would not fit a DeploymentPlan's annotation are refused too", () => {
  expect(() => checkSize(withRules(first, noise(256 * KIB)), 'us')).toThrow(/KiB of a DeploymentPlan.*Shorten/);
});

test('as room runs out, new Buckets and rotations wait, and deletions go on', () => {
  const others = ['a', 'b', 'c'].map((name) => ({ ...claim, id: `shop/${name}-new`, uid: name }));
  const rotating = { ...claim, keys: { ...claim.keys, generation: 2 } };
  const advance = (room, claims) => advanceBuckets(first, inputFor(first, { room, claims })).buckets;
  expect(advance(2, [claim, ...others])).toHaveLength(3);
  expect(advance(2, [rotating, ...others])).toHaveLength(2);
  const [waiting, ...admitted] = advance(0, [rotating, ...others]);
  expect([judgeKeyRing(waiting.keys, 2).reason, admitted, isFull([waiting], 0)]).toEqual(['TooManyKeys', [], true]);
  expect(advance(0, [{ ...claim, deleting: true }, ...others])).toMatchObject([{ phase: 'Revoking' }]);
});

test("a member's index is compressed, and says what to do if it still does not fit", () => {
  const member = { metadata: { name: 'eu', namespace: 'system', uid: 'uid' } };
  const indexOf = (offers) => ({ formatVersion: 1, term: 'a', regions: [], classes: [], links: { offers } });
  const authority = noise(2 * KIB);
  const large = indexOf(Array.from({ length: 600 }, () => ({ 'ca.crt': authority, 'tls.key': noise(240) })));
  expect(readIndexSecret(buildIndexSecret(member, large))).toEqual(large);
  expect(() => buildIndexSecret(member, indexOf([noise(1100 * KIB)]))).toThrow(/cluster "eu".*fewer classes/);
});
