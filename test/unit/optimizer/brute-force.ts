// The placement model written out again, with nothing from optimizer/: every subset, code, quorum size and delegate.

export interface World {
  consistency: 'Linearizable' | 'Eventual';
  /** Round trips by region number. */
  roundTrips: number[][];
  candidates: number[];
  access: number[];
  faultTolerance: number;
  maxSites: number;
}

export interface Outcome {
  read: number;
  write: number;
  overhead: number;
  siteCount: number;
}

const nth = (rank: number, values: number[]) => values.sort((a, b) => a - b)[rank - 1];

export function timesAt(world: World, sites: number[], phase1a: number, phase2: number, frontEnd: number) {
  const d = (a: number, b: number) => (a === b ? 0 : world.roundTrips[a][b] / 2);
  const via = (rank: number, from: number, to: number) =>
    nth(
      rank,
      sites.map((site) => d(from, site) + d(site, to)),
    );
  const writeVia = (delegate: number) =>
    Math.max(d(frontEnd, delegate), via(phase1a, frontEnd, delegate)) + via(phase2, delegate, frontEnd);
  return { read: via(phase1a, frontEnd, frontEnd), write: Math.min(...[frontEnd, ...sites].map(writeVia)), writeVia };
}

export function eventualTimesAt(world: World, sites: number[], k: number, frontEnd: number) {
  const { roundTrips, faultTolerance } = world;
  const rtts = sites.map((site) =>
    site === frontEnd ? 0 : (roundTrips[frontEnd][site] + roundTrips[site][frontEnd]) / 2,
  );
  return { read: nth(1, rtts) + nth(k, rtts), write: nth(k + faultTolerance, rtts) + nth(1, rtts) };
}

export function everyOutcome(world: World): Outcome[] {
  const f = world.faultTolerance;
  const outcomes: Outcome[] = [];
  for (let subset = 1; subset < 2 ** world.candidates.length; subset++) {
    const sites = world.candidates.filter((_, bit) => subset & (1 << bit));
    const n = sites.length;
    if (n > world.maxSites) continue;
    if (world.consistency === 'Eventual') {
      for (let k = 1; k + 2 * f <= n; k++) {
        const times = world.access.map((frontEnd) => eventualTimesAt(world, sites, k, frontEnd));
        const read = Math.max(...times.map((time) => time.read));
        const write = Math.max(...times.map((time) => time.write));
        outcomes.push({ read, write, overhead: n / k, siteCount: n });
      }
      continue;
    }
    const sizes = Array.from({ length: Math.max(0, n - f) }, (_, index) => index + 1);
    for (const phase1a of sizes) {
      for (const phase2 of sizes.filter((size) => phase1a + size >= n + 1)) {
        const times = world.access.map((frontEnd) => timesAt(world, sites, phase1a, phase2, frontEnd));
        const read = Math.max(...times.map((time) => time.read));
        const write = Math.max(...times.map((time) => time.write));
        for (let k = 1; k <= n; k++) {
          if (phase1a < Math.max(k, f + 1) || !sizes.some((phase1b) => phase1b + phase2 >= n + k)) continue;
          outcomes.push({ read, write, overhead: n / k, siteCount: n });
        }
      }
    }
  }
  return outcomes;
}

export function bestOutcome(outcomes: Outcome[], objective: keyof Outcome, limits: Partial<Outcome>) {
  const order = [objective, 'overhead', 'siteCount', 'read', 'write'] as const;
  return outcomes
    .filter((outcome) => order.every((key) => outcome[key] <= (limits[key] ?? Number.POSITIVE_INFINITY)))
    .sort((a, b) => order.reduce((difference, key) => difference || a[key] - b[key], 0))[0];
}
