import { randomBytes } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { chooseClaims } from '../../../operator/clusters/follower.js';
import { HubLink } from '../../../operator/clusters/hub-link.js';
import { confine } from '../../../operator/clusters/member-view.js';
import { Members } from '../../../operator/clusters/members.js';
import { packReport, receiptOf, unpackReport } from '../../../operator/clusters/report.js';
import { ClassRecords } from '../../../operator/control/class-records.js';
import { credentialFor, shownCredentials } from '../../../operator/decisions/bucket-identity.js';
import { catchUp, goesBack } from '../../../operator/decisions/catch-up.js';
import { nameClusters } from '../../../operator/decisions/clusters.js';
import { buildConfiguration } from '../../../operator/decisions/configuration.js';
import { DisruptionTurns } from '../../../operator/decisions/disruption-turns.js';
import { haveAllReached } from '../../../operator/decisions/epochs.js';
import { judgeKeyRing } from '../../../operator/decisions/key-ring.js';
import { descends, positionOf, stamp } from '../../../operator/decisions/lineage.js';
import { mergeClaims } from '../../../operator/decisions/merge-claims.js';
import { judgeClass } from '../../../operator/decisions/readiness.js';
import { seal, unsealRecord } from '../../../operator/decisions/record-format.js';
import { handBack, inherit, shareRecord, takeBack } from '../../../operator/decisions/record-reach.js';
import { claim, newRecord, running, sites, step, viewOf, withAddresses } from './fixtures.js';

const first = stamp(nameClusters(step(step(newRecord())), 'us'), 'a');
const onMember = (record) => unsealRecord(seal(shareRecord(record)));
const isTaken = (offered, held) => descends(offered.lineage, positionOf(held.lineage));
const inEpoch = (record, epoch, order = sites) =>
  withAddresses({
    ...record,
    lastEpoch: epoch,
    running: { ...record.running, plan: { ...running.plan, epoch, sites: order } },
  });
const recover = (hub, member) => catchUp(hub, takeBack(hub, handBack(onMember(member))));
const silence = (regions, isExcused = false) =>
  regions.map((region) => ({ region, isExcused, reason: 'ClusterUnheard', message: '' }));

describe('a share', () => {
  test('gives the same configuration and keys, and no way to the next keys', () => {
    const share = onMember(first);
    expect(buildConfiguration(share)).toEqual(buildConfiguration(first));
    expect(seal(share)).not.toContain(first.credentialSeed);
    expect(seal(share)).not.toContain(credentialFor(first.credentialSeed, claim.uid, 2).secretAccessKey);
  });

  test('goes back up with no key, and only as the hub wrote it', () => {
    const { text, signature } = handBack(onMember(first));
    expect(text).not.toContain(shownCredentials(first.credentialSeed, first.buckets[0]).full.secretAccessKey);
    expect(takeBack(first, { text, signature })).toEqual(first);
    expect(takeBack(first, { text: text.replace('"lastEpoch":1', '"lastEpoch":2'), signature })).toBeUndefined();
    expect(takeBack(stamp(newRecord(), 'a'), { text, signature })).toBeUndefined();
  });

  test('lets a hub with no backup go on, with the keys that apps hold', () => {
    const heir = stamp(inherit(onMember(first)), 'b');
    expect(heir.credentialSeed).not.toMatch(new RegExp(`^(${first.credentialSeed})?$`));
    expect(buildConfiguration(onMember(heir))).toEqual(buildConfiguration(first));
    expect(isTaken(heir, first)).toBe(true);
    expect(recover(heir, stamp(inEpoch(first, 2), 'a')).running.plan.epoch).toBe(2);
  });
});

describe('a restored hub', () => {
  const ahead = stamp(inEpoch(first, 2), 'a');
  const alone = stamp(stamp(stamp({ ...first, revision: 99 }, 'b'), 'b'), 'b');

  test('is refused however far it counts, until it has caught up', () => {
    expect([first, alone].map((hub) => isTaken(hub, ahead))).toEqual([false, false]);
    for (const hub of [first, alone]) {
      const record = stamp(recover(hub, ahead), 'b');
      expect(record).toMatchObject({ running: ahead.running, credentialSeed: first.credentialSeed });
      expect(record.revision).toBeGreaterThan(hub.revision);
      expect([isTaken(record, ahead), isTaken(record, hub), goesBack(ahead, record)]).toEqual([true, true, false]);
    }
  });

  test('keeps its own move against a member that made none, and stops where both made one', () => {
    const moved = stamp(inEpoch(first, 2, sites.toReversed()), 'b');
    expect(recover(moved, stamp({ ...first, leader: sites[1] }, 'a')).running).toEqual(moved.running);
    expect(recover(moved, ahead)).toBeUndefined();
  });

  test('does not go on with a purge of a bucket that has since been made anew', () => {
    const purging = stamp({ ...first, buckets: [{ ...first.buckets[0], phase: 'Purging' }] }, 'b');
    const anew = stamp({ ...first, buckets: [{ ...first.buckets[0], uid: 'second' }] }, 'a');
    expect(recover(purging, anew).buckets).toMatchObject([{ uid: 'second', phase: 'Active' }]);
  });

  test('from a backup older than every term that is remembered takes the later record', () => {
    const backup = { ...first, retired: [{ epoch: 0, id: `${sites[0]}#0` }] };
    let latest = { ...first, buckets: [] };
    for (let term = 0; term < 33; term++) latest = stamp({ ...latest, revision: latest.revision + 1 }, `t${term}`);
    expect(recover(backup, latest)).toMatchObject({ retired: [], buckets: [] });
  });

  test('takes back a member that was away for more terms than are remembered', () => {
    const hub = Array.from({ length: 40 }).reduce((record, _, term) => stamp(record, `t${term}`), ahead);
    expect(isTaken(hub, first)).toBe(false);
    const record = stamp(recover(hub, first), 't39');
    expect([isTaken(record, first), isTaken(record, hub), record.running.plan.epoch]).toEqual([true, true, 2]);
  });
});

describe('a bucket in several clusters', () => {
  const [inEu, inJp] = [claim, { ...claim, uid: 'second', createdMs: 2000 }];
  const deleted = (it) => ({ ...it, deleting: true });
  /** The phases that it goes through, with a cluster that is left out of `claims` unheard. */
  function play(start, claims) {
    const unheard = silence(['eu', 'jp'].filter((name) => !claims[name]));
    let record = start;
    const phases = new Set();
    for (let turn = 0; turn < 6; turn++) {
      const merged = mergeClaims(record.buckets, { claims: new Map(Object.entries(claims)), mayHold: () => true });
      const view = { ...viewOf({ revision: record.revision, purgedBuckets: [claim.id] }), unheard };
      record = step(record, { claims: merged, view });
      phases.add(record.buckets[0]?.phase);
    }
    return { record, phases: [...phases], entry: record.buckets[0] };
  }
  const both = play(newRecord(), { eu: [inEu], jp: [inJp] }).record;

  test('keeps its keys when the first claim goes, and is purged with the last', () => {
    const { record, phases, entry } = play(both, { eu: [deleted(inEu)], jp: [inJp] });
    expect([phases, entry.uid, entry.holders]).toEqual([['Active'], inEu.uid, [['jp', 'second']]]);
    expect(play(record, { eu: [], jp: [deleted(inJp)] }).phases).toEqual([
      'Revoking',
      'Purging',
      'Releasing',
      'Released',
    ]);
  });

  test('is not purged while a cluster is unheard, nor when one claims it meanwhile, nor when claims vanish', () => {
    expect(play(both, { eu: [deleted(inEu)] }).phases).toEqual(['Active']);
    const waiting = play(play(newRecord(), { eu: [inEu], jp: [] }).record, { eu: [deleted(inEu)] });
    expect(waiting.phases).toEqual(['Revoking']);
    expect(play(waiting.record, { eu: [deleted(inEu)], jp: [inJp] }).phases).toEqual(['Released']);
    expect(play(both, { eu: [], jp: [] }).phases).toEqual([undefined]);
  });

  test('is not purged by a deletion in one cluster when another has lost its claim, as a hub with no backup has', () => {
    expect(play(both, { eu: [deleted(inEu)], jp: [] }).phases).toEqual([undefined]);
    expect(play(both, { eu: [deleted(inEu)], jp: [deleted(inJp)] }).phases).toContain('Purging');
  });

  test('keeps its name taken, even with its resource forced away, while a cordoned member may be purging it', () => {
    const anew = { ...claim, uid: 'anew' };
    const view = (record, unheard) => ({ ...viewOf({ revision: record.revision }), unheard });
    let record = { ...both, buckets: [{ ...both.buckets[0], phase: 'Purging' }] };
    for (let turn = 0; turn < 3; turn++)
      record = step(record, { claims: [anew], view: view(record, silence(['jp'], true)) });
    expect(record.buckets).toMatchObject([{ uid: inEu.uid, phase: 'Releasing' }]);
    expect(step(record, { claims: [anew] }).buckets).toMatchObject([{ uid: 'anew' }]);
  });

  test('is not marked for purging by a record that may be old', async () => {
    const purges = [];
    const records = new ClassRecords(
      { publish: ({ buckets }) => purges.push(buckets.map(({ purge }) => purge)) },
      async () => {},
    );
    records.doubt('global', true);
    await records.open('global', { ...both, buckets: [{ ...both.buckets[0], phase: 'Purging' }] });
    records.doubt('global', false);
    expect(purges).toEqual([[], [true]]);
  });

  test("is not crowded out of a member's report by another tenant", () => {
    const junk = Array.from({ length: 3000 }, (_, index) => ({ ...claim, id: `junk/b${index}`, createdMs: 0 }));
    const waiting = { ...claim, id: 'shop/next' };
    expect(chooseClaims([...junk, waiting, inEu], both, { allowedNamespaces: ['shop'] }).slice(0, 2)).toEqual([
      inEu,
      waiting,
    ]);
  });

  test('shows new keys while a cluster is unheard, but does not call them current', () => {
    const eu = [{ ...inEu, keys: { ...inEu.keys, generation: 2, overlapMs: 0 } }];
    const { record, entry } = play(both, { eu });
    expect(entry.keys.shown.generation).toBe(2);
    expect(judgeKeyRing(entry.keys, 2).message).toContain('may still work');
    expect(judgeKeyRing(play(record, { eu, jp: [inJp] }).entry.keys, 2).holds).toBe(true);
  });

  test('starts the overlap of a key only once every cluster shows the next', () => {
    const showing = (it, generation, deliveredGeneration) => [
      { ...it, keys: { ...it.keys, generation, deliveredGeneration } },
    ];
    const previous = (claims) => play(both, claims).entry.keys.previous;
    expect(previous({ eu: showing(inEu, 2, 1) })).toEqual([{ generation: 1 }]);
    const rotated = play(both, { eu: showing(inEu, 2, 1), jp: showing(inJp, 1, 1) }).record;
    expect(play(rotated, { eu: showing(inEu, 2, 2), jp: showing(inJp, 1, 1) }).entry.keys.previous).toEqual([
      { generation: 1 },
    ]);
    expect(play(rotated, { eu: showing(inEu, 2, 2), jp: showing(inJp, 1, 2) }).entry.keys.previous).toEqual([
      { generation: 1, sinceMs: 0 },
    ]);
  });
});

describe('an unheard member', () => {
  const without = (regions, view = viewOf({ revision: first.revision }), isExcused = false) => ({
    pods: view.pods.filter(({ region }) => !regions.includes(region)),
    reports: view.reports.filter(({ region }) => !regions.includes(region)),
    unheard: silence(regions, isExcused),
  });

  test('has its site up while the others hear it, and leaves readiness unknown', () => {
    const siteIn = (view) => judgeClass(running, view, true).sites[0];
    expect(siteIn(without([sites[0]])).holds).toBe(true);
    expect(siteIn(without([sites[0]], viewOf({ lost: [sites[0]] }))).reason).toBe('ClusterUnheard');
    expect(judgeClass(running, without(sites), true).ready).toMatchObject({ holds: false, isUnknown: true });
  });

  test('holds up a migration, unless its Region is cordoned', () => {
    expect(haveAllReached(first, without([sites[0]]), first.revision)).toBe(false);
    expect(haveAllReached(first, without([sites[0]], undefined, true), first.revision)).toBe(true);
  });
});

describe('a report', () => {
  const { pods, reports } = viewOf();
  const report = {
    formatVersion: 1,
    term: 'now',
    beat: '1',
    regions: [],
    classes: [{ className: 'global', pods, reports }],
  };
  const pack = (value) => gzipSync(JSON.stringify(value)).toString('base64');

  test("counts only for its member's own regions", () => {
    const regions = first.running.regions.map((it) =>
      it.name === sites[0] ? { ...it, spec: { ...it.spec, cluster: 'eu' } } : it,
    );
    const mislabelled = { ...reports.find(({ region }) => region === sites[1]), region: sites[0] };
    const [observation] = unpackReport(
      packReport({ ...report, classes: [{ className: 'global', pods, reports: [...reports, mislabelled] }] }),
    ).classes;
    const view = confine({ ...first, running: { ...first.running, regions } }, 'eu', observation);
    const own = reports
      .filter(({ region }) => region === sites[0])
      .map((it) => ({ ...it, podName: `eu/${it.podName}` }));
    expect(view.reports).toEqual(own);
    expect(view.pods).toHaveLength(own.length);
  });

  test.each([
    ['no gzip', 'AAAA', 'damaged'],
    ['one that unpacks too far', gzipSync(Buffer.alloc(17 * 2 ** 20, ' ')).toString('base64'), 'too large'],
    [
      'too many items',
      pack({ ...report, classes: Array(20).fill({ className: 'a', reports: Array(4000).fill('') }) }),
      'too large',
    ],
    ['a later format', pack({ ...report, classes: [], formatVersion: 2 }), 'another release'],
    ['a bad address', pack({ ...report, classes: [{ className: 'a', addresses: [['x', 'a host']] }] }), 'addresses'],
    [
      'a bad claim',
      pack({ ...report, classes: [{ className: 'a', claims: [{ ...claim, id: 'a/b/c' }] }] }),
      'claims.0.id',
    ],
  ])('is refused for %s', (_, packed, words) => expect(unpackReport(packed)).toContain(words));

  test('hands back large records a few at a time, and each in the end', () => {
    const record = () => ({ text: randomBytes(300_000).toString('base64'), signature: 'signed' });
    const classes = ['a', 'b', 'c', 'd'].map((className) => ({ className, reports: [], record: record() }));
    const handedBack = new Set();
    for (let tries = 0; tries < 100 && handedBack.size < classes.length; tries++) {
      const heard = unpackReport(packReport({ ...report, classes })).classes;
      const shown = heard.filter((it) => it.record !== undefined);
      expect([heard.length, shown.length]).toEqual([4, 2]);
      for (const { className } of shown) handedBack.add(className);
    }
    expect(handedBack.size).toBe(classes.length);
  });

  test('is not believed from another term, as out of a backup, or once its member is deleted', () => {
    let [resource, onChange] = [undefined, undefined];
    const members = new Members(
      { get: () => resource, list: () => [], onChange: (it) => (onChange = it) },
      'system',
      'now',
    );
    const reasonAfter = (term) => {
      resource = term && { metadata: { name: 'eu' }, status: { report: packReport({ ...report, term }) } };
      onChange({ metadata: { name: 'eu' } });
      return members.judge('eu').reason;
    };
    expect(['before', 'now', undefined].map(reasonAfter)).toEqual(['ClusterUnheard', 'Reporting', 'ClusterNotFound']);
  });
});

test("orders count only while the hub's operator acknowledges reports, though its API server answers", async () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  let [isRunning, acknowledged] = [false, 'out of a backup'];
  const send = async (report) => {
    const last = acknowledged;
    if (isRunning) acknowledged = receiptOf(report);
    return last;
  };
  const link = new HubLink(
    { readIndex: async () => ({ term: 'now', classes: ['order'] }), send },
    { info() {}, warn() {} },
  );
  const ordersAfter = async (seconds) => {
    for (let second = 0; second < seconds; second++) {
      vi.advanceTimersByTime(1000);
      await link.exchange(() => ({ regions: [], classes: [] }));
    }
    return link.orders;
  };
  expect(await ordersAfter(3)).toEqual([]);
  isRunning = true;
  expect(await ordersAfter(30)).toEqual(['order']);
  isRunning = false;
  expect(await ordersAfter(12)).toEqual([]);
  expect(link.fault).toContain('its operator does not');
});

test('two clusters never both have an open budget, whatever is delayed and whenever the hub restarts', () => {
  const names = ['eu', 'jp', 'us'];
  const isOpen = (order) => order !== undefined && (order.sparePods > 0 || order.openSite !== undefined);
  const events = fc.tuple(
    fc.constantFrom('spare', 'spare', 'site', 'fetch', 'fetch', 'report', 'report', 'cordon', 'restart'),
    fc.constantFrom(...names),
  );
  let opened = 0;
  fc.assert(
    fc.property(fc.array(events, { minLength: 200, maxLength: 400 }), (script) => {
      let [turns, orders, nowMs, draining] = [new DisruptionTurns(), new Map(), 0, undefined];
      const [held, heard] = [new Map(), new Map(names.map((name) => [name, undefined]))];
      for (const [event, name] of script) {
        nowMs += 1000;
        if (event === 'restart') turns = new DisruptionTurns();
        else if (event === 'cordon') draining = name;
        else if (event === 'fetch') held.set(name, orders.get(name));
        else if (event === 'report')
          heard.set(name, {
            closedFor: isOpen(held.get(name)) ? undefined : held.get(name)?.turn,
            isDraining: draining === name,
          });
        else
          orders = turns.assign(
            event === 'site' ? { openSite: name, sparePods: 0, restarts: [] } : { sparePods: 1, restarts: [] },
            heard,
            (site) => site,
            nowMs,
          );
        const open = [...held.values()].filter(isOpen).length;
        opened += open;
        if (open > 1) return false;
      }
      return true;
    }),
    { numRuns: 300 },
  );
  expect(opened).toBeGreaterThan(0);
});
