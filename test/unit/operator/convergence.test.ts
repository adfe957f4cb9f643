import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { repairSchema } from '../../../crds/repair.js';
import { tidyReport } from '../../../operator/control/tidy-report.js';
import { revise } from '../../../operator/decisions/class-record.js';
import { buildConfiguration } from '../../../operator/decisions/configuration.js';
import { ConvergenceDecider } from '../../../operator/decisions/convergence.js';
import { serversOf } from '../../../operator/decisions/servers.js';
import { Backlog, PodReport } from '../../../proto/generated/ramet/v1/control.js';
import { seatOf } from '../../../proto/seats.js';
import { newRecord, running, viewOf } from './fixtures.js';

const MIB = 2 ** 20;
const ids = serversOf(running).map(({ seat }) => seat);
const healthy = viewOf();
const siteLost = viewOf({ lost: ['japanwest'] });

function withBacklogs(view, backlogs) {
  const reports = view.reports.map((report) =>
    backlogs[seatOf(report.serverId)]
      ? { ...report, backlog: Backlog.fromJSON(backlogs[seatOf(report.serverId)]) }
      : report,
  );
  return { ...view, reports };
}

const repairing = (...busy) => withBacklogs(healthy, Object.fromEntries(busy.map((id) => [id, { repairing: true }])));

/** Shows each view, or each function of the seconds since its start, for its time. */
function play(stretches, { spec = {}, record = newRecord() } = {}) {
  const decider = new ConvergenceDecider();
  const run = { record, writes: [], wakes: [], shown: [] };
  let nowMs = 0;
  for (const [view, durationMs] of stretches) {
    for (const startMs = nowMs; nowMs < startMs + durationMs; nowMs += 250) {
      const seen = typeof view === 'function' ? view((nowMs - startMs) / 1000) : view;
      const { repair, wakeMessage, ...news } = decider.observe(run.record, repairSchema.parse(spec), seen, nowMs);
      const next = revise(run.record, { ...run.record, repair });
      if (next.revision > run.record.revision) run.writes.push(buildConfiguration(next).epochs[0].repair);
      if (wakeMessage) run.wakes.push(wakeMessage);
      run.shown.push(news);
      run.record = next;
    }
  }
  return { ...run, last: run.shown.at(-1) };
}

describe('waking', () => {
  test('a class that starts and stays well costs no write', () => {
    const { writes, last } = play([
      [{ pods: [], reports: [] }, 10_000],
      [healthy, 20_000],
    ]);
    expect(writes).toEqual([]);
    expect(last).toMatchObject({ backlog: { objects: 0 }, converged: { holds: true } });
  });

  test("a node's return wakes the servers once, and a blip does not", () => {
    const trouble = { reason: 'NodeNotReady', message: '' };
    const pods = siteLost.pods.map((pod) => (pod.region === 'japanwest' ? { ...pod, trouble } : pod));
    const run = play([
      [healthy, 1000],
      [siteLost, 1000],
      [healthy, 3000],
      [siteLost, 2000],
      [{ ...siteLost, pods }, 2000],
      [healthy, 1250],
    ]);
    expect(run.writes.map(({ wakeCount }) => wakeCount)).toEqual([1]);
    expect(run.wakes).toEqual([expect.stringContaining('japanwest/fragments-0 (after NodeNotReady)')]);
  });

  test('a server that went before the operator came is still seen to return', () => {
    const behind = withBacklogs(healthy, { eastus: { objects: 5 } });
    expect(
      play([
        [siteLost, 3000],
        [behind, 2000],
      ]).wakes,
    ).toHaveLength(1);
  });

  test('a server that keeps falling over wakes them once in ten seconds at most', () => {
    const flapping = Array.from({ length: 10 }, () => [
      [healthy, 500],
      [siteLost, 2500],
    ]).flat();
    expect(play(flapping).wakes).toHaveLength(3);
  });
});

describe('pacing', () => {
  test("the class's fields reach the pods", () => {
    const { writes } = play([[healthy, 1000]], { spec: { bytesPerSecond: '5M', scrubPeriod: '12h' } });
    expect(writes).toEqual([{ bytesPerSecond: 5e6, scrubPeriodMs: 43_200_000, wakeCount: 0, allowances: {} }]);
  });

  test('the busy get the bandwidth, keep it through pauses, and give it back', () => {
    const busy = repairing('japanwest/fragments-0');
    const { writes } = play([
      [busy, 5000],
      [healthy, 10_000],
      [busy, 1000],
      [healthy, 16_000],
    ]);
    expect(writes).toHaveLength(2);
    expect(writes[0].allowances).toMatchObject({ 'japanwest/fragments-0#0': 91 * MIB, 'eastus#0': MIB });
    expect(writes[1].allowances).toEqual({});
  });

  test('small repairs move nothing', () => {
    const blip = [
      [repairing('eastus'), 3250],
      [healthy, 1000],
    ];
    expect(play([...blip, ...blip, ...blip]).writes).toEqual([]);
  });

  test('a new operator keeps the shares while the pods find it', () => {
    const { record } = play([[repairing('eastus'), 5000]]);
    const unheard = { ...healthy, reports: [] };
    expect(
      play(
        [
          [unheard, 5000],
          [repairing('eastus'), 20_000],
        ],
        { record },
      ).writes,
    ).toEqual([]);
  });

  test('the allowances never sum to more than the bandwidth, and none is zero', () => {
    const rates = fc.constantFrom(['1k', 1000], ['7Ki', 7168], ['333M', 333e6]);
    fc.assert(
      fc.property(fc.subarray(ids, { minLength: 1, maxLength: 9 }), rates, (busy, [bytesPerSecond, limit]) => {
        const { record } = play([[repairing(...busy), 4500]], { spec: { bytesPerSecond } });
        const shares = record.repair.allowances.map(([, allowance]) => allowance);
        expect(shares).toHaveLength(ids.length);
        expect(Math.min(...shares)).toBeGreaterThan(0);
        expect(shares.reduce((sum, allowance) => sum + allowance)).toBeLessThanOrEqual(limit);
      }),
      { seed: 1, numRuns: 30 },
    );
  });
});

describe('the backlog', () => {
  const draining = (objects) => withBacklogs(healthy, { 'eastus/fragments-0': { objects, bytes: objects * MIB } });

  test('counts once what several servers know, and gives no time while one is away', () => {
    const view = withBacklogs(siteLost, {
      eastus: { objects: 10, bytes: 100 },
      westeurope: { objects: 9, bytes: 90 },
      'eastus/fragments-0': { objects: 2, bytes: 2 * MIB },
      'westeurope/fragments-0': { objects: 2, bytes: 2 * MIB },
    });
    const { backlog, converged } = play([[view, 10_000]]).last;
    expect(backlog).toEqual({ objects: 12, bytes: 2 * MIB + 100, lostObjects: 0 });
    expect(converged.message).toBe(
      'Waiting for japanwest and japanwest/fragments-0. 12 objects (2 MiB) are below full redundancy.',
    );
  });

  test('is timed by its own pace, and not by the time spent waiting', () => {
    const { last, shown } = play([
      [siteLost, 10_000],
      [(seconds) => draining(1000 - 20 * seconds), 10_250],
    ]);
    expect(last.backlog).toMatchObject({ objects: 800, secondsLeft: 40 });
    expect(new Set(shown.map((news) => JSON.stringify(news))).size).toBeLessThan(10);
  });

  test.each([
    ['stands still', () => draining(7), 'Repairing'],
    ['grows', (seconds) => draining(7 + 4 * seconds), 'Repairing'],
    ['is still being listed', withBacklogs(healthy, { 'eastus/fragments-0': { rebuilding: true } }), 'Rebuilding'],
    ['is all lost', withBacklogs(healthy, { 'eastus/fragments-0': { objects: 1, lostObjects: 1 } }), 'ObjectsLost'],
  ])('has no time left when it %s', (_, view, reason) => {
    const { backlog, converged } = play([[view, 10_000]]).last;
    expect([backlog.secondsLeft, converged.holds, converged.reason]).toEqual([undefined, false, reason]);
  });

  test('is unknown, and not zero, when no server reports', () => {
    const { last } = play([
      [healthy, 1000],
      [{ ...healthy, reports: [] }, 3000],
    ]);
    expect(last).toMatchObject({ backlog: undefined, converged: { holds: false } });
  });

  test('does not show a write that is mended at once', () => {
    const { shown } = play([
      [healthy, 5000],
      [draining(1), 1500],
      [healthy, 1000],
    ]);
    expect(shown.every(({ converged }) => converged.holds)).toBe(true);
  });

  test('takes only figures that a status can hold', () => {
    const backlog = Backlog.fromJSON({ objects: Number.NaN, bytes: 1e300, lostObjects: -1.5 });
    const tidy = tidyReport({ ...PodReport.fromJSON({}), backlog }).backlog;
    expect([tidy.objects, Number.isSafeInteger(2 * tidy.bytes), tidy.lostObjects]).toEqual([0, true, 0]);
  });
});
