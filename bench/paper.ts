// Repeats the analysis of the Pando paper. Usage: npx tsx bench/paper.ts [access sets of each kind] [latency table]
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { compareProtocols } from '../optimizer/comparisons/compare-protocols.js';
import { FrontierSearch, runSearches } from '../optimizer/comparisons/frontier-search.js';
import { RIVAL_NAMES } from '../optimizer/comparisons/rivals.js';
import { type TradeOff, toTradeOff } from '../optimizer/comparisons/trade-off.js';
import type { Goals } from '../optimizer/goals.js';
import { Latencies } from '../optimizer/latencies.js';
import { buildNetwork, type Network, TICKS_PER_MS } from '../optimizer/model.js';
import { Deadline } from '../optimizer/search/deadline.js';
import { measure } from '../optimizer/search/placement.js';
import { listShapes } from '../optimizer/search/shapes.js';
import { SiteFinder } from '../optimizer/search/site-finder.js';
import { readLatencyTable } from '../optimizer/table-readers/read-latency-table.js';
import { gapVolume } from './support/gap-volume.js';
import { leastCosts } from './support/least-costs.js';
import { drawAccessSets, KINDS, PAPER_REGIONS } from './support/paper-regions.js';
import { percentile, printTable, type Row } from './support/report.js';

const [, , setsArgument = '25', tablePath] = process.argv;
const SETS_PER_KIND: number = Number(setsArgument);
const LATENCIES: Latencies = new Latencies(
  [],
  tablePath ? readLatencyTable(readFileSync(tablePath), tablePath) : undefined,
);
const NONE: number = Number.POSITIVE_INFINITY;
const GOALS: Goals = {
  consistency: 'Linearizable',
  faultTolerance: 1,
  maxSites: 12,
  minimize: 'cost',
  limits: { read: NONE, write: NONE, overhead: 7, cost: NONE },
};
/** For each search. It is counted in steps so that the figures are the same on every machine. */
const STEPS_MAX: number = 3_000_000;

type Frontiers = Readonly<Record<string, readonly TradeOff[]>>;

interface Analysis {
  readonly frontiers: Frontiers;
  readonly lowerBound: readonly TradeOff[];
  readonly isExact: boolean;
  readonly comparisonsCpuMs: number;
}

function afterSteps(): Deadline {
  let steps = 0;
  return new Deadline(STEPS_MAX, () => steps++);
}

function analyse(network: Network): Analysis {
  const start = process.cpuUsage();
  const { protocols, lowerBound } = compareProtocols(network, GOALS, afterSteps());
  const { user, system } = process.cpuUsage(start);
  const finder = new SiteFinder(network, afterSteps());
  const shapes = listShapes(GOALS.consistency, GOALS.faultTolerance, GOALS.maxSites);
  const ramet = new FrontierSearch(shapes, GOALS.limits, (shape, limits, deadline) => {
    const sites = finder.find(shape, limits, deadline);
    return sites && measure(network, shape, sites, limits);
  });
  runSearches([ramet], afterSteps());

  const rivals = Object.fromEntries(protocols.map(({ name, points }) => [name, points]));
  const frontiers = { Ramet: ramet.points().map(toTradeOff), ...rivals };
  for (const point of Object.values(frontiers).flat()) {
    const admits = (bound: TradeOff): boolean =>
      bound.readLatencyMs <= point.readLatencyMs &&
      bound.writeLatencyMs <= point.writeLatencyMs &&
      bound.storageOverhead <= point.storageOverhead;
    assert(lowerBound.points.some(admits), `${JSON.stringify(point)} beats the lower bound`);
  }
  const isExact = ramet.isComplete && [lowerBound, ...protocols].every(({ optimal }) => optimal);
  return { frontiers, lowerBound: lowerBound.points, isExact, comparisonsCpuMs: (user + system) / 1000 };
}

/** The paper caps latencies "at values that are achievable with all approaches", which these two read differently. */
const CAPS: Readonly<Record<string, (points: readonly TradeOff[]) => readonly TradeOff[]>> = {
  "capped at each protocol's plans with its fastest read and its fastest write": (points) => [
    ...points.toSorted((a, b) => a.readLatencyMs - b.readLatencyMs || a.writeLatencyMs - b.writeLatencyMs).slice(0, 1),
    ...points.toSorted((a, b) => a.writeLatencyMs - b.writeLatencyMs || a.readLatencyMs - b.readLatencyMs).slice(0, 1),
  ],
  'capped at the slowest plan on any frontier': (points) => points,
};

function gapRow(analyses: readonly Analysis[], within: (typeof CAPS)[string]): Row {
  const columns = [['Ramet'], ...RIVAL_NAMES.map((name) => [name]), ['EPaxos', 'RS-Paxos']];
  const gapOf = ({ frontiers, lowerBound }: Analysis, names: readonly string[]): number => {
    const corners = Object.values(frontiers).flatMap(within);
    const caps = {
      readLatencyMs: Math.max(...corners.map(({ readLatencyMs }) => readLatencyMs)),
      writeLatencyMs: Math.max(...corners.map(({ writeLatencyMs }) => writeLatencyMs)),
      storageOverhead: GOALS.limits.overhead,
    };
    return gapVolume(
      names.flatMap((name) => frontiers[name] ?? []),
      lowerBound,
      caps,
    );
  };
  const medianOf = (names: readonly string[]): number =>
    percentile(
      analyses.map((analysis) => gapOf(analysis, names)),
      0.5,
    );
  return Object.fromEntries(columns.map((names) => [names.join(' or '), `${(100 * medianOf(names)).toFixed(0)}%`]));
}

function costRow(networks: readonly Network[], objectSize: string, readsPerWrite: number): Row {
  const writesPerMonth = 600e6 / (1 + readsPerWrite);
  const workload = { storedBytes: '10T', objectSize, readsPerMonth: 600e6 - writesPerMonth, writesPerMonth };
  const goals = {
    ...GOALS,
    limits: { read: 100 * TICKS_PER_MS, write: 375 * TICKS_PER_MS, overhead: NONE, cost: NONE },
  };
  const all = networks.map((network) => leastCosts(network, workload, goals));
  const met = all.filter((costs) => Object.values(costs).every(Number.isFinite));
  const mean = (name: keyof (typeof met)[number]): number =>
    met.reduce((sum, costs) => sum + costs[name], 0) / met.length;
  const beside = (name: 'EPaxos' | 'RS-Paxos'): string =>
    `$${mean(name).toFixed(0)} (${(100 * (1 - mean('Ramet') / mean(name))).toFixed(0)}%)`;
  return {
    Objects: objectSize,
    'Reads to a write': readsPerWrite,
    Ramet: `$${mean('Ramet').toFixed(0)}`,
    'EPaxos (saving)': beside('EPaxos'),
    'RS-Paxos (saving)': beside('RS-Paxos'),
    'Sets that all can serve': met.length,
    'that Ramet can': all.filter(({ Ramet }) => Number.isFinite(Ramet)).length,
  };
}

function networksOf(kind: (typeof KINDS)[keyof typeof KINDS]): Network[] {
  return drawAccessSets(kind, SETS_PER_KIND, LATENCIES).map((access) => buildNetwork(PAPER_REGIONS, access, LATENCIES));
}

const kinds = Object.entries(KINDS).map(([name, kind]) => ({ name, analyses: networksOf(kind).map(analyse) }));
for (const [title, within] of Object.entries(CAPS)) {
  console.log(`Median GapVolume, ${title}:\n`);
  printTable(kinds.map(({ name, analyses }) => ({ 'Access sets': name, ...gapRow(analyses, within) })));
  console.log();
}
const analyses = kinds.flatMap((kind) => kind.analyses);
const cpuMs = analyses.map(({ comparisonsCpuMs }) => comparisonsCpuMs);
console.log('The paper, with Asia: 4% for Pando, 44% for EPaxos, 53% for RS-Paxos, 34% for either of those two.');
console.log(
  `${analyses.filter(({ isExact }) => isExact).length} of ${analyses.length} access sets have exact frontiers.`,
);
console.log(
  `CPU time of the comparisons: median ${percentile(cpuMs, 0.5).toFixed(0)} ms, worst ${Math.max(...cpuMs).toFixed(0)} ms.`,
);

console.log(
  '\nMean monthly cost of 10 TB and 600 million requests, with Asia, reads in 100 ms and writes in 375 ms:\n',
);
const networks = networksOf(KINDS['with Asia']);
printTable(
  ['1Ki', '10Ki', '100Ki'].flatMap((size) => [1, 9].map((readsPerWrite) => costRow(networks, size, readsPerWrite))),
);
console.log('\nThe paper: Pando saves 6 to 46% against EPaxos, and 35 to 40% against RS-Paxos.');
