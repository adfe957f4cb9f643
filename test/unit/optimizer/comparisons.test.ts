import fc from 'fast-check';
import solver from 'javascript-lp-solver';
import { expect, it } from 'vitest';
import { gapVolume } from '../../../bench/support/gap-volume.js';
import { compareProtocols } from '../../../optimizer/comparisons/compare-protocols.js';
import { Latencies } from '../../../optimizer/latencies.js';
import { buildNetwork, TICKS_PER_MS } from '../../../optimizer/model.js';
import { Deadline } from '../../../optimizer/search/deadline.js';
import { everyOutcome } from './brute-force.js';
import { PAPER_REGIONS } from './resources.js';

const RUNS = Number(process.env.OPTIMIZER_RUNS ?? 60);
const SEED = Number(process.env.OPTIMIZER_SEED ?? 1);
const NO_LIMITS = { read: Infinity, write: Infinity, overhead: Infinity };

const range = (length) => Array.from({ length }, (_, index) => index);
const exactly = (length, item) => fc.array(item, { minLength: length, maxLength: length });
const subsets = (items) => items.reduce((all, item) => all.flatMap((set) => [set, [...set, item]]), [[]]);
const nth = (rank, values) => values.toSorted((a, b) => a - b)[rank - 1];
const figures = (point) => [point.storageOverhead, point.readLatencyMs, point.writeLatencyMs];
const covers = (a, b) => a.every((figure, index) => figure <= b[index] + 1e-9);
const roundTrip = ({ roundTrips }, a, b) => (a === b ? 0 : (roundTrips[a][b] + roundTrips[b][a]) / 2);
const limitsOf = ({ limits }) => [limits.overhead, limits.read, limits.write];

// Arbitrary tables are asymmetric and break the triangle inequality, and the small range is full of ties.
const worlds = (...sizes) =>
  fc.noBias(
    fc.constantFrom(...sizes).chain((size) =>
      fc.record({
        roundTrips: fc.oneof(
          exactly(size, exactly(size, fc.integer({ min: 1, max: 4 }))),
          exactly(size, exactly(size, fc.integer({ min: 1, max: 300 }))),
          exactly(size, exactly(2, fc.nat(150))).map((points) =>
            points.map(([x, y]) => points.map(([u, v]) => Math.round(Math.hypot(x - u, y - v)))),
          ),
        ),
        candidates: fc.subarray(range(size), { minLength: size - 1 }),
        access: fc.subarray(range(size), { minLength: 1, maxLength: Math.min(size, 5) }),
        faultTolerance: fc.constantFrom(0, 1, 1, 2),
        maxSites: fc.constantFrom(3, 5, 12, 12),
        limits: fc.record({
          read: fc.constantFrom(Infinity, Infinity, 90, 150),
          write: fc.constantFrom(Infinity, Infinity, 150, 250),
          overhead: fc.constantFrom(Infinity, Infinity, 1.5, 4),
        }),
      }),
    ),
  );

function compare(world, deadline = new Deadline(Infinity, () => 0)) {
  const rows = world.roundTrips.map((row, from) => [`${from}`, new Map(row.map((ms, to) => [`${to}`, ms]))]);
  const latencies = new Latencies([], { title: 'random', roundTripMs: new Map(rows) });
  const network = buildNetwork(world.candidates.map(String), world.access.map(String), latencies);
  const { read, write, overhead } = world.limits;
  const limits = { read: read * TICKS_PER_MS, write: write * TICKS_PER_MS, overhead };
  return compareProtocols(network, { ...world, limits }, deadline);
}

/** Deadlines that come after so many looks at the clock. */
function afterSteps(count) {
  let steps = 0;
  return new Deadline(count, () => steps++);
}

const EPAXOS_FAST_QUORUMS = [0, 1, 2, 2, 3, 3, 5, 5, 6];
const WRITES_AGREE = {
  EPaxos: (n, _, w) => w >= EPAXOS_FAST_QUORUMS[n],
  'Multi-Paxos': (n, _, w) => 2 * w > n,
  'Fast Paxos': (n, _, w) => 4 * w >= 3 * n,
  Mencius: (n, _, w) => w === n,
  'RS-Paxos': (n, k, w) => 2 * w - n >= k,
};

function isSafe(name, f, n, k, r, w) {
  // A fast path that lacks a site falls back on a smaller quorum, which reads must meet too.
  const slowQuorum = Math.min(w, n - f);
  return (
    (k === 1 || name === 'RS-Paxos') &&
    n >= k + 2 * f &&
    r <= n - f &&
    r + slowQuorum - n >= k &&
    WRITES_AGREE[name](n, k, w)
  );
}

function timesOf(world, name, sites, r, w) {
  const quorum = (from, size) =>
    nth(
      size,
      sites.map((site) => roundTrip(world, from, site)),
    );
  const via = (from, delegate) =>
    roundTrip(world, from, delegate) + (name === 'RS-Paxos' ? 2 : 1) * quorum(delegate, w);
  const write =
    name === 'Multi-Paxos'
      ? Math.min(...world.candidates.map((leader) => Math.max(...world.access.map((from) => via(from, leader)))))
      : Math.max(...world.access.map((from) => Math.min(...[from, ...world.candidates].map((to) => via(from, to)))));
  return [Math.max(...world.access.map((from) => quorum(from, r))), write];
}

function bruteForceFrontier(world, name) {
  let frontier = [];
  for (const sites of subsets(world.candidates).filter(({ length }) => length <= world.maxSites)) {
    const sizes = sites.map((_, index) => index + 1);
    for (const [k, r, w] of sizes.flatMap((k) => sizes.flatMap((r) => sizes.map((w) => [k, r, w])))) {
      if (!isSafe(name, world.faultTolerance, sites.length, k, r, w)) continue;
      const point = [sites.length / k, ...timesOf(world, name, sites, r, w)];
      if (!covers(point, limitsOf(world)) || frontier.some((other) => covers(other, point))) continue;
      frontier = [...frontier.filter((other) => !covers(point, other)), point];
    }
  }
  return frontier.sort((a, b) => a[0] - b[0] || a[1] - b[1]);
}

function expectSound(world, { name, points }) {
  for (const point of points) {
    const { sites, dataSplits, readQuorum, writeQuorum } = point;
    expect(isSafe(name, world.faultTolerance, new Set(sites).size, dataSplits, readQuorum, writeQuorum)).toBe(true);
    const times = timesOf(world, name, sites.map(Number), readQuorum, writeQuorum);
    expect(figures(point)).toEqual([sites.length / dataSplits, ...times]);
  }
}

/** The whole linear program, with a row for each way to lose f sites, through the library's solver. */
function leastOverhead(world, readMs, writeMs) {
  const { candidates, access, faultTolerance: f, maxSites } = world;
  const delays = world.roundTrips.map((row, from) => row.map((ms, to) => (from === to ? 0 : ms / 2)));
  for (const via of candidates) {
    for (const row of delays) for (const to of row.keys()) row[to] = Math.min(row[to], row[via] + delays[via][to]);
  }
  const reads = access.map((from) => candidates.filter((site) => roundTrip(world, from, site) <= readMs));
  const writes = access.map((from) => candidates.filter((site) => delays[from][site] + delays[site][from] <= writeMs));
  const isSound = (quorum) => quorum.length > f && writes.every((other) => other.some((site) => quorum.includes(site)));
  if (Math.min(candidates.length, maxSites) <= 2 * f || ![...reads, ...writes].every(isSound)) return Infinity;
  const rows = [
    ...reads,
    ...writes.flatMap((sites) => subsets(sites).filter(({ length }) => length === sites.length - f)),
  ];
  const column = (site) => ({
    total: 1,
    ...Object.fromEntries(rows.map((row, at) => [`row${at}`, +row.includes(site)])),
  });
  const { result, feasible } = solver.Solve({
    optimize: 'total',
    opType: 'min',
    constraints: Object.fromEntries(rows.map((_, at) => [`row${at}`, { min: 1 }])),
    variables: Object.fromEntries(candidates.map((site) => [`site${site}`, column(site)])),
  });
  // A copy at every site is a solution, so this is the solver giving up on a cycle.
  fc.pre(feasible);
  return Math.max(result, maxSites / (maxSites - f));
}

it('gives each protocol the frontier that brute force finds', () => {
  let pointCount = 0;
  const property = fc.property(worlds(3, 5, 6, 7, 8), (world) => {
    for (const frontier of compare(world).protocols) {
      expect(frontier.optimal).toBe(true);
      expect(frontier.points.map(figures)).toEqual(bruteForceFrontier(world, frontier.name));
      expectSound(world, frontier);
      pointCount += frontier.points.length;
    }
  });
  fc.assert(property, { seed: SEED, numRuns: RUNS });
  expect(pointCount).toBeGreaterThan(RUNS * 3);
});

it('has a lower bound that is the optimum of the whole linear program, at and just short of each corner', () => {
  const property = fc.property(worlds(3, 5, 6, 7), (world) => {
    const corners = compare(world).lowerBound.points.map(figures);
    const around = (index) => {
      const limit = Math.min(limitsOf(world)[index], 1000);
      return new Set([limit, ...corners.flatMap((corner) => [corner[index], corner[index] - 0.25])]);
    };
    for (const [readMs, writeMs] of [...around(1)].flatMap((read) => [...around(2)].map((write) => [read, write]))) {
      const found = Math.min(
        ...corners.filter((corner) => covers(corner, [Infinity, readMs, writeMs])).map(([x]) => x),
      );
      const expected = leastOverhead(world, readMs, writeMs);
      expect(found).toBeCloseTo(expected <= world.limits.overhead + 1e-6 ? expected : Infinity, 4);
    }
  });
  fc.assert(property, { seed: SEED, numRuns: RUNS });
});

it('lets no plan of Ramet or of another protocol beat the lower bound, wherever the deadline falls', () => {
  const cutShort = new Set();
  const property = fc.property(
    worlds(4, 6, 7, 8),
    fc.constantFrom(0, 20, 40, 60, 100, 400, Infinity),
    (world, steps) => {
      const { lowerBound, protocols } = compare(world, afterSteps(steps));
      const outcomes = everyOutcome({ ...world, consistency: 'Linearizable' });
      const plans = [
        ...outcomes.map(({ overhead, read, write }) => [overhead, read, write]),
        ...compare(world).protocols.flatMap(({ points }) => points.map(figures)),
      ].filter((plan) => covers(plan, limitsOf(world)));
      plans.push(...compare(world).lowerBound.points.map(figures));
      const corners = lowerBound.points.map(figures);
      expect(plans.filter((plan) => !corners.some((corner) => covers(corner, plan)))).toEqual([]);
      for (const frontier of protocols) expectSound(world, frontier);
      for (const { optimal } of [lowerBound, ...protocols]) cutShort.add(!optimal);
    },
  );
  fc.assert(property, { seed: SEED, numRuns: RUNS });
  expect(cutShort).toEqual(new Set([true, false]));
});

it('needs two replicas in each of four far-apart areas for EPaxos to read in 40 ms, where the bound needs one copy', () => {
  const access = ['australiaeast', 'centralindia', 'eastasia', 'eastus', 'koreasouth'];
  const network = buildNetwork(PAPER_REGIONS, access, new Latencies([]));
  const terms = { faultTolerance: 1, maxSites: 12, limits: { ...NO_LIMITS, read: 40 * TICKS_PER_MS } };
  const { protocols, lowerBound } = compareProtocols(network, terms, afterSteps(Infinity));
  expect(protocols.find(({ name }) => name === 'EPaxos').points[0].storageOverhead).toBe(8);
  expect(lowerBound.points[0].storageOverhead).toBe(4);
});

it('measures GapVolume as the share of the unit cubes above the bound that no point meets', () => {
  const toPoint = ([storageOverhead, readLatencyMs, writeLatencyMs]) => ({
    storageOverhead,
    readLatencyMs,
    writeLatencyMs,
  });
  const cubes = range(6 ** 3).map((index) => [index % 6, Math.floor(index / 6) % 6, Math.floor(index / 36)]);
  const property = fc.property(fc.array(exactly(3, fc.nat(7))), exactly(3, fc.nat(5)), (points, corner) => {
    const count = (corners) => cubes.filter((cube) => corners.some((one) => covers(one, cube))).length;
    const bound = [...points, corner];
    expect(gapVolume(points.map(toPoint), bound.map(toPoint), toPoint([6, 6, 6]))).toBe(
      1 - count(points) / count(bound),
    );
  });
  fc.assert(property, { seed: SEED, numRuns: RUNS });
});
