import { describe, expect, test } from 'vitest';
import { claimIdOf, proofOf, shownCredentials } from '../../../operator/decisions/bucket-identity.js';
import { nameClusters } from '../../../operator/decisions/clusters.js';
import { buildConfiguration } from '../../../operator/decisions/configuration.js';
import { stamp } from '../../../operator/decisions/lineage.js';
import { mergeClaims } from '../../../operator/decisions/merge-claims.js';
import { seal, unsealRecord } from '../../../operator/decisions/record-format.js';
import { handBack, inherit, shareRecord } from '../../../operator/decisions/record-reach.js';
import { retainedName } from '../../../operator/decisions/retained.js';
import { explainWait, judgeRetained } from '../../../operator/decisions/retained-verdict.js';
import { claim, HOUR_MS, newRecord, step, viewOf } from './fixtures.js';

/** Enough turns of the ledger for anything to end, with servers that do at once what they are told. */
function settle(start, claims, { findings, ...input } = {}) {
  let record = start;
  const purged = new Set();
  for (let turn = 0; turn < 8; turn++) {
    const { buckets, accounts } = buildConfiguration(record);
    const purgedBuckets = [...buckets, ...accounts].filter(({ purge }) => purge).map(({ id }) => id);
    for (const id of purgedBuckets) purged.add(id);
    const view = viewOf({ revision: record.revision, purgedBuckets });
    view.reports[0].findings = findings;
    const byCluster = new Map(Object.entries(Array.isArray(claims) ? { hub: claims } : claims));
    const merged = mergeClaims(record.buckets, { claims: byCluster, mayHold: () => true });
    record = unsealRecord(seal(step(record, { reclaimPolicy: 'Retain', nowMs: 5000, claims: merged, view, ...input })));
  }
  return Object.defineProperty(record, 'purged', { value: [...purged] });
}

const deleted = (it) => ({ ...it, deleting: true });
const keyOf = (record) => shownCredentials(record.credentialSeed, record.buckets[0]).full;
const taken = (record) => buildConfiguration(record).buckets.flatMap(({ credentials }) => credentials);
const leave = (record, it = claim) => settle(settle(record, [deleted(it)]), []);
const nameOf = (record) => retainedName('global', record.retained[0]);
const purge = (record) => ({ orders: { purges: new Set([nameOf(record)]), gifts: new Map() } });
const give = (record, to) => ({ orders: { purges: new Set(), gifts: new Map([[nameOf(record), to]]) } });

const again = { ...claim, uid: 'second', createdMs: 6000 };
const stranger = { ...again, uid: 'stranger', namespace: { mark: 'anew', createdMs: 5500 } };
const active = settle(newRecord(), [claim]);
const left = leave(active);

describe.each([
  ['Bucket', claim.id],
  ['Account', `account:${claim.id}`],
])('what a %s leaves', (_, id) => {
  const retained = leave(settle(newRecord(), [{ ...claim, id }]), { ...claim, id });

  test('comes back in the same namespace, and not in one that was made anew', () => {
    expect(settle(retained, [{ ...again, id }])).toMatchObject({ buckets: [{ id, phase: 'Active' }] });
    const refused = settle(retained, [{ ...stranger, id }]);
    expect([refused.buckets, refused.retained]).toEqual([[], retained.retained]);
    expect(explainWait({ ...stranger, id }, refused, 0)).toMatchObject({
      reason: 'DataRetained',
      message: expect.stringContaining(nameOf(retained)),
    });
  });

  test('is purged on an order, and only then is its name free for a stranger', () => {
    const record = settle(retained, [{ ...stranger, id }], purge(retained));
    expect([record.purged, record.retained]).toEqual([[id], undefined]);
    expect(record.buckets).toMatchObject([{ id, uid: 'stranger' }]);
  });

  test('goes to the one that it is given to, and its old name starts empty', () => {
    const heir = { ...stranger, id: id.replace('shop/photos', 'blog/album') };
    const record = settle(retained, [heir, { ...again, id }], give(retained, { namespace: 'blog', name: 'album' }));
    const byClaim = Object.fromEntries(record.buckets.map((entry) => [claimIdOf(entry), entry]));
    expect(byClaim[heir.id]).toMatchObject({ id, name: retained.retained[0].name, phase: 'Active' });
    expect(byClaim[id].id).toMatch(new RegExp(`^${id}~`));
    const emptied = settle(record, [deleted(heir), { ...again, id }], { reclaimPolicy: 'Delete' });
    expect(emptied.purged).toEqual([id]);
  });
});

test('retained data keeps its S3 name against a newcomer', () => {
  const other = { ...stranger, id: 'blog/photos' };
  const names = settle(settle(left, [other]), [other, again]).buckets.map(({ name }) => name);
  expect(names).toEqual([expect.stringMatching(/^photos-/), 'photos']);
});

test('a Bucket that vanishes is retained even under Delete, and one that was purged is not', () => {
  const underDelete = { reclaimPolicy: 'Delete' };
  expect(settle(active, [], underDelete)).toMatchObject({ purged: [], retained: [{ id: claim.id }] });
  expect(settle(settle(active, [deleted(claim)], underDelete), [], underDelete).retained).toBeUndefined();
});

test("a purge waits for others' finalizers in every cluster, and the keys work meanwhile", () => {
  const [held, underDelete] = [{ ...deleted(claim), isHeld: true }, { reclaimPolicy: 'Delete' }];
  const waiting = settle(active, [held], underDelete);
  expect([waiting.purged, taken(waiting)]).toEqual([[], taken(active)]);
  expect(settle(waiting, [deleted(claim)], underDelete).purged).toEqual([claim.id]);

  const shared = settle(settle(active, { hub: [claim], eu: [again] }), { hub: [held], eu: [again] }, underDelete);
  expect(settle(shared, { hub: [held], eu: [deleted(again)] }, underDelete).purged).toEqual([]);
});

test('an order about an earlier deletion does nothing to the data of a later one', () => {
  const later = settle(settle(settle(left, [again]), [deleted(again)]), [], { nowMs: 9000 });
  expect(settle(later, [], purge(left))).toMatchObject({ purged: [], retained: later.retained });
});

test('a purge that is given up leaves the rest retained, to be counted again', () => {
  const counted = { ...left, retained: [{ ...left.retained[0], usage: { objects: 3, bytes: 9 } }] };
  const input = { claims: [], ...purge(left) };
  const purging = step(step(counted, input), input);
  expect(buildConfiguration(purging).buckets).toMatchObject([{ id: claim.id, purge: true }]);
  expect(judgeRetained(purging.retained[0], purging, []).reason).toBe('Purging');
  expect(settle(step(purging, { claims: [] }), []).retained).toEqual(left.retained);
});

test('a gift waits for a recipient that has no data, and under another name for the upgrade', () => {
  const [heir, gift] = [{ ...stranger, id: 'blog/album' }, give(left, { namespace: 'blog', name: 'album' })];
  const reasonIn = (record) => judgeRetained(record.retained[0], record, []).reason;
  expect(reasonIn(settle(settle(left, [heir]), [heir], gift))).toBe('RecipientInUse');
  const old = settle({ ...left, featureLevel: 0 }, [heir], gift);
  expect([reasonIn(old), old.buckets]).toEqual(['AwaitingUpgrade', []]);
});

describe('a restored Bucket', () => {
  const withSecret = (it, record) => ({ ...it, proof: proofOf(keyOf(record)) });

  test('has its name and keys in a namespace made anew, whether or not the old one was seen to go', () => {
    for (const record of [active, left]) {
      const restored = settle(record, [withSecret(stranger, active)]);
      expect([restored.buckets[0].name, taken(restored)]).toEqual(['photos', taken(active)]);
    }
  });

  test('waits for its Secret, and has new keys if none comes', () => {
    const waiting = settle(left, [{ ...again, awaitsSecret: true }]);
    expect(waiting.buckets).toEqual([]);
    expect(taken(settle(waiting, [withSecret(again, active)]))).toEqual(taken(active));
    expect(keyOf(settle(waiting, [again]))).not.toEqual(keyOf(active));
  });

  test('gets nothing for a key that was rotated away, or whose overlap has ended', () => {
    const rotate = (overlapMs) => ({
      ...claim,
      keys: { ...claim.keys, generation: 2, deliveredGeneration: 1, overlapMs },
    });
    const [leaked, overlapping] = [0, HOUR_MS].map((overlapMs) => {
      const it = rotate(overlapMs);
      const delivered = { ...it, keys: { ...it.keys, deliveredGeneration: 2 } };
      return leave(settle(settle(active, [it]), [delivered]), delivered);
    });
    const old = [withSecret(stranger, active)];
    expect(settle(leaked, old).buckets).toEqual([]);
    expect(settle(overlapping, old).buckets).toMatchObject([{ keys: { generation: 2 } }]);
    expect(settle(overlapping, old, { nowMs: 2 * HOUR_MS }).buckets).toEqual([]);
  });

  test('keeps the keys that a hub with no backup has from a member, and shows them to nobody', () => {
    const heir = stamp(inherit(shareRecord(stamp(nameClusters(active, 'hub'), 'a'))), 'b');
    const retained = settle(heir, []);
    for (const text of [handBack(retained).text, seal(shareRecord(retained))])
      expect(text).not.toContain(keyOf(active).secretAccessKey);
    expect(taken(settle(retained, [withSecret(stranger, active)]))).toEqual(taken(active));
  });
});

test('a deleted Bucket that a snapshot of etcd brings back has new keys, be its data retained or purged', () => {
  const revived = [{ ...claim, knownName: 'photos', proof: proofOf(keyOf(active)) }];
  const purged = settle(settle(active, [deleted(claim)], { reclaimPolicy: 'Delete' }), []);
  for (const record of [left, purged]) {
    const after = settle(record, revived);
    expect(after.buckets).toMatchObject([{ name: 'photos', phase: 'Active' }]);
    expect(taken(after)).not.toContainEqual(keyOf(active));
  }
  expect(taken(settle(settle(active, []), revived))).toEqual(taken(active));
});

describe('data that an older release left with no record', () => {
  const { isSearched: _, ...old } = newRecord();
  const found = (writtenMs) => ({ unknown: [{ id: claim.id, writtenMs }], measured: [], isComplete: true });

  test('holds up new Buckets until it has been looked for, but none that was granted before', () => {
    expect(settle(old, [stranger]).buckets).toEqual([]);
    expect(explainWait(stranger, old, 0).reason).toBe('Surveying');
    expect(buildConfiguration(old).survey.isAwaited).toBe(true);
    expect(settle(old, [{ ...claim, knownName: 'photos' }]).buckets).toHaveLength(1);
    expect(settle(old, [stranger], { findings: { unknown: [], measured: [], isComplete: true } }).buckets).toHaveLength(
      1,
    );
  });

  test('goes to a namespace that is older than it, and to no other', () => {
    expect(settle(old, [again], { findings: found(2000) }).buckets).toMatchObject([{ id: claim.id }]);
    for (const writtenMs of [2000, 1e15])
      expect(settle(old, [stranger], { findings: found(writtenMs) })).toMatchObject({
        buckets: [],
        retained: [{ name: 'photos' }],
      });
  });

  test('is counted once', () => {
    const retained = settle(old, [], { findings: found(2000) });
    expect(buildConfiguration(retained).survey).toEqual({
      knownIds: [claim.id],
      unmeasuredIds: [claim.id],
      isAwaited: false,
    });
    const findings = { unknown: [], measured: [{ id: claim.id, objects: 2, bytes: 7 }], isComplete: true };
    const counted = settle(retained, [], { findings });
    expect(counted.retained[0].usage).toEqual({ objects: 2, bytes: 7 });
    expect(buildConfiguration(counted).survey.unmeasuredIds).toEqual([]);
  });
});
