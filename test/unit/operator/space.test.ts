import { describe, expect, test } from 'vitest';
import { ChangeDecider } from '../../../operator/decisions/change-decider.js';
import { ChangeGauge } from '../../../operator/decisions/change-gauge.js';
import { epochsOf } from '../../../operator/decisions/epochs.js';
import { refuseForSpace } from '../../../operator/decisions/migration-room.js';
import { needsSearch, reviewClass } from '../../../operator/decisions/review-class.js';
import { judgeFull, measureSpace } from '../../../operator/decisions/space.js';
import { toleratedFailuresOf } from '../../../operator/decisions/tolerated-failures.js';
import { planClass } from '../../../optimizer/plan-class.js';
import { MigrationProgress } from '../../../proto/generated/ramet/v1/control.js';
import { changeReport, eventualClass, geoClass, newRecord, regions, runningOf, sites, viewOf } from './fixtures.js';

const GIB = 2 ** 30;
const ROOMY = { usedBytes: 6 * GIB, availableBytes: 4 * GIB, usedInodes: 100, availableInodes: 900 };
const NO_BYTES = { space: { ...ROOMY, availableBytes: 0 } };

/** `held` is what the first epoch holds, all of it in large objects. */
function viewWith(record, held = {}, space = ROOMY) {
  const view = viewOf({ epochs: epochsOf(record), revision: record.revision });
  const measured = (report) => ({
    ...report,
    space,
    share: { ...report.share, served: 256, ...(report.epoch === 1 && held) },
  });
  return { ...view, reports: view.reports.map((report) => (report.share ? measured(report) : report)) };
}

describe('a class', () => {
  const record = newRecord();
  const roomy = viewWith(record);

  test('shows its space, and shows it again only once that has moved', () => {
    const shown = measureSpace(record, roomy, undefined);
    const count = 2 * sites.length;
    expect(shown).toMatchObject({ usedBytes: 6 * count * GIB, freeBytes: 4 * count * GIB, fullestPercent: 60 });
    expect(measureSpace(record, viewWith(record, {}, { ...ROOMY, usedBytes: 6 * GIB + 1 }), shown)).toBe(shown);
    const podName = `${sites[1]}-acceptor`;
    const short = changeReport(roomy, podName, { space: { ...ROOMY, usedInodes: 900, availableInodes: 100 } });
    expect(measureSpace(record, short, shown)).toMatchObject({
      fullestPod: podName,
      fullestPercent: 90,
      fullestResource: 'Inodes',
    });
  });

  test('says nothing of space while its servers do not', () => {
    expect([measureSpace(record, viewOf(), undefined), judgeFull(record, viewOf())]).toEqual([undefined, undefined]);
  });

  test('is full with one volume, and refuses writes with more than it can do without', () => {
    const one = changeReport(roomy, `${sites[0]}-acceptor`, NO_BYTES);
    const all = viewWith(record, {}, { ...ROOMY, availableInodes: 0 });
    expect([roomy, one, all].map((view) => judgeFull(record, view))).toMatchObject([
      { holds: false, reason: 'HasRoom' },
      { holds: true, reason: 'VolumeFull', message: expect.stringContaining(`full: ${sites[0]}-acceptor.`) },
      { holds: true, reason: 'WritesRefused', message: expect.stringContaining('(inodes)') },
    ]);
    expect([roomy, one].map((view) => toleratedFailuresOf(record, view))).toEqual([1, 0]);
  });

  test('that is eventual cannot do without any key-lookup server', () => {
    const eventual = newRecord(runningOf(eventualClass));
    const view = changeReport(viewWith(eventual), `${eventual.running.plan.sites[0]}-key-lookup`, NO_BYTES);
    expect(judgeFull(eventual, view).reason).toBe('WritesRefused');
  });
});

describe('a migration', () => {
  const loose = { ...geoClass, spec: { ...geoClass.spec, slo: {} } };
  const fewer = regions.filter(({ metadata }) => metadata.name !== 'japanwest');
  function review(record, editedRegions, edited = loose) {
    const volumesOf = () => ({ largestBytes: () => 1, isReachable: () => true });
    const inputs = { geoClass: edited, regions: editedRegions, source: {}, policies: new Map(), volumesOf };
    const result = needsSearch(record, inputs) ? planClass(edited, editedRegions, { timeLimitMs: 100_000 }) : undefined;
    return reviewClass(record, inputs, result).record;
  }
  const preparing = review(newRecord(runningOf(loose)), fewer);
  const { dataSplits, sites: targets } = preparing.migration.target.plan;
  const phaseWith = (view) => new ChangeDecider().advance(preparing, view, 0).migration.phase;

  test.each([
    ['bytes', { objects: 10, bytes: 5 * dataSplits * GIB }, 'lacks 1 GiB'],
    ['inodes', { objects: 1000, bytes: 1000 }, 'lacks 356 inodes'],
  ])('that lacks %s does not start, and says how many and where', (_, held, words) => {
    const view = viewWith(preparing, held);
    expect(phaseWith(view)).toBe('Preparing');
    const { message } = refuseForSpace(preparing, view);
    expect(message).toContain(`in ${targets[0]} ${words}`);
    expect(new ChangeGauge().observe(preparing, view, 0).progressing.message).toBe(message);
  });

  test('that fits starts', () => {
    expect(phaseWith(viewWith(preparing, { objects: 10, bytes: 3.9 * dataSplits * GIB }))).toBe('Committed');
  });

  test.each(['Show', 'Apply'])(
    'is given up when its Region is put back, with betterPlanPolicy %s',
    (betterPlanPolicy) => {
      const edited = { ...loose, spec: { ...loose.spec, betterPlanPolicy } };
      expect(review(preparing, fewer, edited).migration.phase).toBe('Preparing');
      expect(review(preparing, regions, edited).migration).toBeUndefined();
    },
  );

  test('that is stuck blames only what is amiss', () => {
    const moving = { ...preparing, migration: { ...preparing.migration, phase: 'Moving' } };
    const migration = MigrationProgress.fromJSON({ epoch: 2, stage: 'VERIFYING', stuckObjects: 3 });
    const view = changeReport(viewWith(moving), `${targets[0]}-acceptor-e2`, { migration });
    const adviceFor = (change) =>
      new ChangeGauge().observe(moving, changeReport(view, `${targets[1]}-acceptor-e2`, change), 0).progressing.message;
    expect(adviceFor({})).toContain('Every site is up');
    expect(adviceFor(NO_BYTES)).toContain(`These volumes are full: ${targets[1]}-acceptor-e2.`);
    expect(adviceFor({ serving: false })).toContain(`sites that are down (${targets[1]})`);
  });
});
