import { expect, test } from 'vitest';
import { latenciesSchema } from '../../../crds/observed-latency.js';
import { RecentTimes } from '../../../dataplane/pod/recent-times.js';
import { describeLatencies, sampleLatencies } from '../../../operator/decisions/observed-latency.js';
import { SampleWindows } from '../../../operator/decisions/sample-windows.js';
import { countToleratedFailures, toleratedFailuresOf } from '../../../operator/decisions/tolerated-failures.js';
import { eventualClass, newRecord, running, runningOf, sites, viewOf } from '../operator/fixtures.js';
import { reportsOf } from './reports.js';

const { plan } = running;

/** Plays the status controller, a second at a time, and counts the statuses that it would write. */
function watch(slo = { readLatency: '500ms' }) {
  const windows = new SampleWindows();
  const it = { nowMs: 0, writes: 0, flips: 0, status: { latencies: [], sloMet: undefined } };
  it.run = (seconds, reportsAt) => {
    for (let second = 0; second < seconds; second++, it.nowMs += 1000) {
      const window = windows.sample(it.nowMs, () => sampleLatencies(plan, reportsAt(second)));
      const next = describeLatencies(plan, slo, window, it.status);
      it.writes += Number(JSON.stringify(next) !== JSON.stringify(it.status));
      it.flips += Number(next.sloMet?.holds !== it.status.sloMet?.holds);
      it.status = next;
    }
    latenciesSchema.parse(it.status.latencies);
    return it.status;
  };
  return it;
}

const idle = reportsOf();
const reading = (readLatencyMs) => idle.map((it) => (it.role === 'gateway' ? { ...it, readLatencyMs } : it));

test('an idle class shows what its round trips allow, which is the prediction where the table was right', () => {
  for (const factor of [1, 2]) {
    const reports = reportsOf({ factor });
    for (const { read, write } of watch().run(12, () => reports).latencies) {
      expect([read.source, write.source]).toEqual(['RoundTrips', 'RoundTrips']);
      // The table's two directions differ a little, which no round trip can show.
      for (const { observedMs, predictedMs } of [read, write])
        expect(observedMs / factor / predictedMs).toBeCloseTo(1, 1);
    }
  }
});

test('a lost site costs the way to the next, and with no quorum there is no figure', () => {
  const total = (lost) => [...sampleLatencies(plan, reportsOf({ lost })).values()].reduce((a, b) => a + b, 0);
  const withOneLost = sites.map((site) => total([site]));
  expect(Math.min(...withOneLost)).toBeGreaterThanOrEqual(total([]));
  expect(Math.max(...withOneLost)).toBeGreaterThan(total([]));
  expect(Math.max(...withOneLost)).toBeLessThan(10_000);
  expect(total(sites.slice(1))).toBe(0);
});

test('requests come before round trips, and the condition follows them there and back', () => {
  const it = watch();
  expect(it.run(5, () => idle).sloMet).toBeUndefined();
  expect(it.run(10, () => idle).sloMet.reason).toBe('WithinSlo');
  const slow = it.run(120, () => reading(700));
  expect(slow.latencies[0].read).toMatchObject({ observedMs: 700, source: 'Requests' });
  expect(slow.latencies[0].write.source).toBe('RoundTrips');
  expect(slow.sloMet).toMatchObject({ holds: false, message: expect.stringMatching(/^Reads take over 500ms in /) });
  expect(it.run(120, () => idle).sloMet.holds).toBe(true);
});

test.each([400, 700])('noise around the bound neither flaps nor writes, coming from %i ms', (firstMs) => {
  const it = watch();
  it.run(60, () => reading(firstMs));
  const before = { writes: it.writes, flips: it.flips };
  it.run(240, (second) => reading(second % 50 < 25 ? 390 : 720));
  expect(it).toMatchObject(before);
});

test('a steady drift writes once a minute at most, and the figure never contradicts the condition', () => {
  const it = watch();
  it.run(240, (second) => reading(100 * 1.01 ** second));
  expect(it.writes).toBeLessThanOrEqual(5);
  it.run(130, () => reading(495));
  const { latencies, sloMet } = it.run(130, () => reading(505));
  expect([latencies[0].read.observedMs, sloMet.holds]).toEqual([505, false]);
});

test('with no bound there is no condition, and a new operator leaves what is shown', () => {
  expect(watch({ storageOverhead: 3 }).run(12, () => idle).sloMet).toBeUndefined();
  const shown = watch().run(12, () => reading(700));
  expect(describeLatencies(plan, { readLatency: '500ms' }, undefined, shown)).toEqual(shown);
});

test('figures that are no times are dropped', () => {
  for (const odd of [Number.NaN, -1, Number.POSITIVE_INFINITY]) {
    expect(watch().run(12, () => reading(odd)).latencies[0].read.source).toBe('RoundTrips');
  }
});

test('a gateway reports the median of enough recent requests', () => {
  const times = new RecentTimes();
  for (const ms of [10, 9000, 12, 11]) times.add(ms, 0);
  expect(times.medianMs(0)).toBeUndefined();
  times.add(13, 0);
  expect([times.medianMs(30_000), times.medianMs(30_001)]).toEqual([12, undefined]);
});

test('the failures that a class can still take', () => {
  expect([0, 1, 2].map((down) => countToleratedFailures(plan, 1, sites.slice(down)))).toEqual([1, 0, 0]);
  // Its quorums allow no more, whatever the spec has come to say.
  expect(countToleratedFailures(plan, 5, sites)).toBe(1);
  const pinned = { ...runningOf(eventualClass).plan };
  const fragments = pinned.dataSplits + pinned.paritySplits;
  expect(countToleratedFailures({ ...pinned, fragmentsToAcknowledge: fragments / 2 }, 1, pinned.sites)).toBe(1);
  expect(countToleratedFailures({ ...pinned, fragmentsToAcknowledge: fragments }, 1, pinned.sites)).toBe(0);
});

test('a site that is being rebuilt does not count, and during a move the weaker epoch does', () => {
  const record = newRecord();
  const view = viewOf();
  const rebuilding = view.reports.map((it, index) => (index === 1 ? { ...it, backlog: { rebuilding: true } } : it));
  const views = [view, viewOf({ lost: [sites[0]] }), { ...view, reports: rebuilding }];
  expect(views.map((it) => toleratedFailuresOf(record, it))).toEqual([1, 0, 0]);
  const target = { ...running, plan: { ...plan, epoch: 2 } };
  const during = (phase, it) => toleratedFailuresOf({ ...record, migration: { target, phase } }, it);
  const both = viewOf({ epochs: [running, target] });
  expect([during('Preparing', view), during('Moving', view), during('Moving', both)]).toEqual([1, 0, 1]);
});
