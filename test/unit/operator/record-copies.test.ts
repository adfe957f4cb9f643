import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { HeldRecord } from '../../../dataplane/pod/held-record.js';
import { isRevoked, withoutRevoked } from '../../../operator/clusters/revoked.js';
import { catchUp } from '../../../operator/decisions/catch-up.js';
import { nameClusters } from '../../../operator/decisions/clusters.js';
import { buildConfiguration } from '../../../operator/decisions/configuration.js';
import { stamp } from '../../../operator/decisions/lineage.js';
import { copyForPods, isConfirmed, learnFromPods } from '../../../operator/decisions/record-copy.js';
import { noteTrusted } from '../../../operator/decisions/revocations.js';
import { readRecordSecret } from '../../../operator/objects/record-objects.js';
import { RecordCopy } from '../../../proto/generated/ramet/v1/control.js';
import { claim, eventualClass, newRecord, runningOf, sites, step, viewOf } from './fixtures.js';

const wish = (keys) => ({ claims: [{ ...claim, keys: { ...claim.keys, ...keys } }] });
const settle = (record, input) => step(step(record, input), input);
const taken = (record) => buildConfiguration(record).buckets.flatMap(({ credentials }) => credentials);
const log = { warn() {} };

const backup = stamp(
  noteTrusted(nameClusters(settle(newRecord(), wish({ readOnly: true })), 'hub'), ['eu', 'jp']),
  'a',
);
const latest = stamp(noteTrusted(settle(backup, wish({ generation: 2, overlapMs: 0 })), ['eu']), 'a');
/** The restored hub has counted further than its pods, and has made changes of its own. */
const restored = stamp({ ...backup, revision: 99, leader: sites[1] }, 'b');
const handing = (record) => [{ podName: 'pod-0', laterRecord: copyForPods(record) }];

test('a server refuses an outdated record, also after a restart, until the hub has taken its own', async () => {
  const directory = mkdtempSync(join(tmpdir(), 'ramet-'));
  onTestFinished(() => rmSync(directory, { recursive: true }));
  const before = new HeldRecord(log);
  expect([backup, latest].map((record) => before.take(copyForPods(record)))).toEqual([true, true]);
  await before.store(directory);

  const held = new HeldRecord(log);
  held.load(directory);
  expect([backup, restored].map((record) => held.take(copyForPods(record)))).toEqual([false, false]);
  const { record } = learnFromPods(restored, [{ laterRecord: held.laterRecord }], true);
  expect([taken(record), record.revoked]).toEqual([taken(latest), ['jp']]);
  expect([held.take(copyForPods(stamp(record, 'b'))), held.laterRecord]).toEqual([true, undefined]);
});

test('a pod takes the record of another class of the same name, and a configuration with none', () => {
  const held = new HeldRecord(log);
  held.take(copyForPods(latest));
  expect([held.take(undefined), held.take(copyForPods(stamp(newRecord(), 'c')))]).toEqual([true, true]);
});

test('what was revoked stays so even where the restored hub has gone on, and its record is the one that counts', () => {
  const record = catchUp(restored, latest);
  expect(record).toMatchObject({ leader: sites[1], revoked: ['jp'], isSearched: false });
  expect(taken(record)).toEqual(taken(latest));

  const deleting = { claims: [{ ...claim, deleting: true }], reclaimPolicy: 'Retain' };
  const afterDeletion = stamp(step(settle(backup, deleting), { claims: [] }), 'a');
  expect(taken(catchUp(restored, afterDeletion))).toEqual([]);
});

test('a copy that no hub of the class signed, or that is damaged, changes nothing', () => {
  const [{ laterRecord }] = handing(latest);
  for (const forged of [copyForPods(stamp(newRecord(), 'a')), { ...laterRecord, compressedText: 'AAAA' }])
    expect(learnFromPods(backup, [{ podName: 'pod-0', laterRecord: forged }], true)).toEqual({
      record: backup,
      dissenter: 'pod-0',
    });
  expect(learnFromPods(latest, handing(backup), true)).toEqual({ record: latest });
});

test("a Secret that is made of a server's file gives the record without its seed, unless the file is damaged", () => {
  const read = (copy) =>
    readRecordSecret({ data: { 'class-record.json': btoa(JSON.stringify(RecordCopy.toJSON(copy))) } });
  expect(read(copyForPods(latest))).toEqual({ ...latest, credentialSeed: '' });
  expect(read({ ...copyForPods(latest), signature: copyForPods(backup).signature })).toBeUndefined();
});

test('a record is confirmed by the voters of more sites than may fail, and by none that knows better', () => {
  const { revision } = latest;
  expect(isConfirmed(latest, viewOf({ revision, lost: sites.slice(2) }))).toBe(true);
  expect(isConfirmed(latest, viewOf({ revision, lost: sites.slice(1) }))).toBe(false);
  const view = viewOf({ revision });
  const reports = view.reports.map((it) => ({ ...it, ...handing(latest)[0] }));
  expect(isConfirmed(backup, { ...view, reports })).toBe(false);
});

test('a class of two sites is confirmed with one of them down', () => {
  const running = runningOf(eventualClass);
  const view = viewOf({ epochs: [running], lost: running.plan.sites.slice(1) });
  expect([running.plan.sites.length, isConfirmed(newRecord(running), view)]).toEqual([2, true]);
});

test('a revoked MemberCluster that comes back is no member, and is never trusted again', () => {
  const knowledge = { records: { classNames: () => [] }, awaiting: new Map([['global', { record: latest }]]) };
  const all = ['eu', 'jp'].map((name) => ({ metadata: { name, uid: name } }));
  const members = withoutRevoked(knowledge, {
    list: () => all,
    get: (name) => all.find((it) => it.metadata.name === name),
  });
  expect([members.list(), members.get('jp'), isRevoked(knowledge, 'eu')]).toEqual([[all[0]], undefined, false]);
  expect(noteTrusted(latest, ['eu', 'jp'])).toEqual(latest);
});
