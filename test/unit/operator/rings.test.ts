import fc from 'fast-check';
import { expect, test } from 'vitest';
import { REPLICAS_MAX } from '../../../crds/region.js';
import { revise } from '../../../operator/decisions/class-record.js';
import { buildConfiguration } from '../../../operator/decisions/configuration.js';
import { advanceEpochs } from '../../../operator/decisions/migration.js';
import { judgeClass } from '../../../operator/decisions/readiness.js';
import { assignPartitions } from '../../../operator/decisions/ring-assignment.js';
import { digestOf } from '../../../operator/digest.js';
import { changeReport, newRecord, viewOf, withAddresses } from './fixtures.js';

const counts = Array.from({ length: REPLICAS_MAX }, (_, index) => index + 1);
const partitions = [...Array(256).keys()];
const holdersOf = ({ primaries, secondaries }, partition) => [
  primaries[partition],
  ...secondaries.slice(partition, partition + 1),
];

test.each(counts)('%i replicas are within 20%% of even, and no partition has one twice', (count) => {
  const { primaries, secondaries } = assignPartitions(count);
  for (const owners of count > 1 ? [primaries, secondaries] : [primaries]) {
    for (let replica = 0; replica < count; replica++) {
      const load = owners.filter((owner) => owner === replica).length;
      expect(Math.abs((load * count) / 256 - 1)).toBeLessThanOrEqual(0.2);
    }
  }
  expect(partitions.filter((partition) => primaries[partition] === secondaries[partition])).toEqual([]);
});

test('any change of count moves at most 1.5 times the ideal share, of primaries and of copies', () => {
  const count = fc.constantFrom(...counts);
  const steps = counts.slice(1).flatMap((to) => [[to - 1, to] as [number, number], [to, to - 1] as [number, number]]);
  fc.assert(
    fc.property(count, count, (from, to) => {
      const [before, after] = [assignPartitions(from), assignPartitions(to)];
      const ideal = (256 * Math.abs(to - from)) / Math.max(from, to);
      const moved = partitions.filter((partition) => before.primaries[partition] !== after.primaries[partition]);
      const copied = partitions.flatMap((it) =>
        holdersOf(after, it).filter((holder) => !holdersOf(before, it).includes(holder)),
      );
      expect(moved.length).toBeLessThanOrEqual(1.5 * ideal);
      expect(copied.length).toBeLessThanOrEqual(1.5 * 2 * ideal);
    }),
    { seed: 1, numRuns: 300, examples: steps },
  );
});

test('the assignment is the one that stored records were made under', () => {
  const all = counts.map(assignPartitions).map(({ primaries, secondaries }) => [...primaries, ...secondaries]);
  expect(digestOf(all).slice(0, 16)).toMatchInlineSnapshot(`"f2bea60f51b586e5"`);
});

function want(record, replicas) {
  const regions = record.running.regions.map((it) =>
    it.name === 'eastus' ? { ...it, spec: { ...it.spec, replicas } } : it,
  );
  return { ...record, running: { ...record.running, regions } };
}

/** Steps until nothing changes, with every pod up to date unless `spoil` says otherwise. */
function settle(record, spoil = (view) => view) {
  for (let step = 0; step < 10; step++) {
    const view = spoil(viewOf({ epochs: [record.running], revision: record.revision }));
    record = revise(record, withAddresses(advanceEpochs(record, view, 0)));
  }
  return record;
}

function siteOf(record) {
  const { addresses, ring } = buildConfiguration(record).epochs[0].sites.find(({ region }) => region === 'eastus');
  return { pods: addresses.length, spread: new Set(ring?.primaries ?? [0]).size, revision: ring?.revision };
}

test('a new replica gets partitions only once it is up, and until then costs nothing and can go at once', () => {
  const absent = (view) => changeReport(view, 'eastus#1-acceptor', undefined);
  const waiting = settle(want(newRecord(), 2), absent);
  expect(siteOf(waiting)).toEqual({ pods: 2, spread: 1, revision: undefined });
  expect(judgeClass(waiting.running, viewOf(), true).degraded.holds).toBe(false);
  expect(siteOf(settle(want(waiting, 1), absent)).pods).toBe(1);
  expect(siteOf(settle(waiting))).toEqual({ pods: 2, spread: 2, revision: 1 });
});

test('a replica stays until it is drained under the current ring, and its place is not taken before its volume has gone', () => {
  const shrinking = want(settle(want(newRecord(), 3)), 2);
  for (const report of [
    { share: { awaited: 0, surplus: 0, isDrained: false } },
    { revision: shrinking.revision },
    undefined,
  ]) {
    const record = settle(shrinking, (view) => changeReport(view, 'eastus/fragments-0#2-fragment-server', report));
    expect([siteOf(record), record.retired]).toEqual([{ pods: 3, spread: 2, revision: 2 }, []]);
  }
  const shrunk = settle(shrinking);
  expect(shrunk.retired.map(({ id }) => id)).toEqual(['eastus#2', 'eastus/fragments-0#2']);
  expect(siteOf(settle(want(shrunk, 3))).pods).toBe(2);
  expect(siteOf(settle(want({ ...shrunk, retired: [] }, 3)))).toEqual({ pods: 3, spread: 3, revision: 3 });
});
