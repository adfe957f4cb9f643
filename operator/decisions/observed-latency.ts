import { durationToMs } from '../../crds/common.js';
import type { DeploymentPlanSpec, FrontEnd } from '../../crds/deployment-plan.js';
import type { GeoStorageClassSpec } from '../../crds/geo-storage-class.js';
import {
  ACCESSES,
  type Access,
  type AccessLatency,
  LATENCY_SOURCES,
  type RegionLatency,
} from '../../crds/observed-latency.js';
import { Latencies } from '../../optimizer/latencies.js';
import { buildNetwork, predict } from '../../optimizer/model.js';
import { listNames } from '../../optimizer/problem.js';
import type { PodReport } from '../../proto/generated/ramet/v1/control.js';
import type { Matrix } from './round-trip-gauge.js';
import { type Summaries, type Summary, steadyFigure } from './sample-windows.js';
import { no, type Verdict, yes } from './verdict.js';

/** Stands for a link that is down, so that the model takes the next nearest site, as a request would. */
const UNREACHABLE_MS: number = 1_000_000;

/** No region has such a name. */
const GATEWAY: string = 'the gateway';

type Source = (typeof LATENCY_SOURCES)[number];

function keyOf(region: string, access: Access, source: Source): string {
  return `${region} ${access} ${source}`;
}

/** The least that any pod reports, since a busy pod only ever adds to the network's time. */
export function reportedRoundTrips(reports: readonly PodReport[]): Matrix {
  const rows = new Map<string, Map<string, number>>();
  for (const { region, roundTripsMs } of reports) {
    const row = rows.get(region) ?? new Map<string, number>();
    rows.set(region, row);
    for (const [to, ms] of Object.entries(roundTripsMs)) {
      if (to !== region && ms >= 0 && Number.isFinite(ms)) row.set(to, Math.min(ms, row.get(to) ?? ms));
    }
  }
  return rows;
}

/** What the plan takes from one gateway, over the round trips of the moment. */
function predictFrom(gateway: PodReport, plan: DeploymentPlanSpec, reported: Matrix): FrontEnd | undefined {
  const row = (region: string): Map<string, number> => {
    const between = (site: string): number | undefined => (site === region ? 0 : reported.get(region)?.get(site));
    return new Map(
      plan.sites.map((site) => [
        site,
        (gateway.liveSites.includes(site) ? between(site) : undefined) ?? UNREACHABLE_MS,
      ]),
    );
  };
  // It has a name of its own, since it may be up in a region whose site is down.
  const roundTripMs = new Map([
    ...plan.sites.map((site) => [site, row(site)] as const),
    [GATEWAY, row(gateway.region)],
  ]);
  const latencies = new Latencies([], { title: 'the heartbeats', roundTripMs });
  return predict(buildNetwork(plan.sites, [GATEWAY], latencies), plan).frontEnds[0];
}

/** One instant's figures for every access region that has a gateway which serves: those of its slowest. */
export function sampleLatencies(plan: DeploymentPlanSpec, reports: readonly PodReport[]): Map<string, number> {
  const reported = reportedRoundTrips(reports);
  const figures = new Map<string, number>();
  for (const gateway of reports.filter(({ role, serving }) => role === 'gateway' && serving)) {
    const estimate = predictFrom(gateway, plan, reported);
    for (const access of ACCESSES) {
      const field = `${access}LatencyMs` as const;
      for (const [source, ms] of [
        ['Requests', gateway[field]],
        ['RoundTrips', estimate?.[field]],
      ] as const) {
        const key = keyOf(gateway.region, access, source);
        if (ms !== undefined && ms < UNREACHABLE_MS / 2) figures.set(key, Math.max(ms, figures.get(key) ?? ms));
      }
    }
  }
  return figures;
}

interface Observation extends Summary {
  readonly region: string;
  readonly access: Access;
  readonly source: Source;
}

function observe(window: Summaries, region: string, access: Access): Observation | undefined {
  for (const source of LATENCY_SOURCES) {
    const summary = window.get(keyOf(region, access, source));
    if (summary && summary.presence >= 0.5) return { ...summary, region, access, source };
  }
  return undefined;
}

export interface LatencyStatus {
  readonly latencies: RegionLatency[];
  /** Absent where the class bounds no latency, or nothing that it bounds has been measured. */
  readonly sloMet: Verdict | undefined;
}

type Slo = GeoStorageClassSpec['slo'];

function boundMsOf(slo: Slo, access: Access): number {
  const bound = slo[`${access}Latency`];
  return bound === undefined ? Number.POSITIVE_INFINITY : durationToMs(bound);
}

/** It changes its mind only on a whole window. The words hold no measurement, so that they stand as long. */
function judgeSlo(observations: readonly Observation[], slo: Slo, before: Verdict | undefined): Verdict | undefined {
  const bounded = observations.filter(({ access }) => Number.isFinite(boundMsOf(slo, access)));
  if (bounded.length === 0) return undefined;
  const over = (figure: keyof Summary): Observation[] => bounded.filter((it) => it[figure] > boundMsOf(slo, it.access));
  const missed = over(before === undefined ? 'median' : 'least');
  if (missed.length === 0) {
    const isInDoubt = before?.holds === false && over('most').length > 0;
    return isInDoubt ? before : yes('WithinSlo', 'Small objects are as quick as spec.slo asks.');
  }
  const causes = ACCESSES.flatMap((access) => {
    const regions = missed.filter((it) => it.access === access).map(({ region }) => region);
    const subject = access === 'read' ? 'Reads' : 'Writes';
    return regions.length > 0 ? [`${subject} take over ${slo[`${access}Latency`]} in ${listNames(regions)}.`] : [];
  });
  const fix = 'See status.latencies. Look for a site that is down, for busy pods, and at status.betterPlan.';
  return no('TooSlow', [...causes, fix].join(' '));
}

/** With no `window`, as under a new holder of the Lease, what is shown stands. */
export function describeLatencies(
  plan: DeploymentPlanSpec,
  slo: Slo,
  window: Summaries | undefined,
  shown: LatencyStatus,
): LatencyStatus {
  const observations = plan.frontEnds.flatMap(({ region }) =>
    ACCESSES.flatMap((access) => (window && observe(window, region, access)) ?? []),
  );
  const sloMet = window ? judgeSlo(observations, slo, shown.sloMet) : shown.sloMet;
  const describe = (region: string, access: Access, predictedMs: number): AccessLatency => {
    const before = shown.latencies.find((it) => it.region === region)?.[access];
    if (window === undefined) return { ...before, predictedMs };
    const seen = observations.find((it) => it.region === region && it.access === access);
    if (seen === undefined) return { predictedMs };
    const steadyMs = steadyFigure(before?.source === seen.source ? before.observedMs : undefined, seen);
    // A figure that stood would otherwise contradict the condition.
    const boundMs = boundMsOf(slo, access);
    const hasCrossed = steadyMs > boundMs ? seen.most <= boundMs : seen.least > boundMs;
    return { predictedMs, observedMs: hasCrossed ? seen.median : steadyMs, source: seen.source };
  };
  const latencies = plan.frontEnds.map(({ region, readLatencyMs, writeLatencyMs }) => ({
    region,
    read: describe(region, 'read', readLatencyMs),
    write: describe(region, 'write', writeLatencyMs),
  }));
  return { latencies, sloMet };
}
