// The placement model written out again, with nothing from optimizer/: every subset, code, quorum size and delegate.

export interface World {
  consistency: 'Linearizable' | 'Eventual';
  /** Round trips by region number. */
  roundTrips: number[][];
  candidates: number[];
  access: number[];
  faultTolerance: number;
  maxSites: number;
  market?: Market;
}

/** Prices by region number, and shares in the order of `access`. */
export interface Market {
  storedGi: number;
  objectKi: number;
  reads: number;
  writes: number;
  shares: number[];
  storage: number[];
  vcpu: number[];
  transfer: number[][];
}

export interface Outcome {
  read: number;
  write: number;
  overhead: number;
  siteCount: number;
  /** In cents. */
  cost: number;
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

/** `phase1a` is left out for an Eventual class. */
export function centsOf({ market, access, roundTrips }: World, sites: number[], k: number, phase1a?: number) {
  if (!market) return 0;
  const { reads, writes } = market;
  const [n, size] = [sites.length, market.objectKi * 1024];
  const isInline = phase1a !== undefined && market.objectKi <= 256;
  const splitsRead = isInline ? phase1a : k;
  const share = (frontEnd: number) => market.shares[access.indexOf(frontEnd)] / market.shares.reduce((a, b) => a + b);
  const send = (bytes: number, from: number, to: number) =>
    from === to ? 0 : (bytes / 2 ** 30) * market.transfer[from][to];
  const compute = (seconds: number, at: number) => (seconds / 3600) * market.vcpu[at];
  const pod = (at: number) => compute(73 * 3600, at);
  const atSites = sites.flatMap((site) => [
    (market.storedGi / k) * market.storage[site],
    pod(site),
    pod(site),
    compute((writes + (reads * splitsRead) / n) * (0.0005 + (1e-8 * size) / k), site),
    access
      .map(
        (from) => share(from) * (send(size / k + (isInline ? size / n : 0) + 768, from, site) + send(512, site, from)),
      )
      .reduce((a, b) => a + b) * writes,
  ]);
  const atFrontEnds = access.flatMap((from) => {
    const rtt = (site: number) => (site === from ? 0 : roundTrips[from][site] + roundTrips[site][from]);
    const nearest = sites.toSorted((a, b) => rtt(a) - rtt(b) || a - b).slice(0, splitsRead);
    return [
      pod(from),
      compute((reads + writes) * (0.001 + 15e-9 * size) * share(from), from),
      ...nearest.map((site) => reads * share(from) * (send(256, from, site) + send(size / k + 256, site, from))),
    ];
  });
  return [...atSites, ...atFrontEnds].reduce((cents, usd) => cents + Math.round(usd * 100), 0);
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
        outcomes.push({ read, write, overhead: n / k, siteCount: n, cost: centsOf(world, sites, k) });
      }
      continue;
    }
    const sizes = Array.from({ length: Math.max(0, n - f) }, (_, index) => index + 1);
    for (const phase1a of sizes) {
      const costs: number[] = [];
      for (const phase2 of sizes.filter((size) => phase1a + size >= n + 1)) {
        const times = world.access.map((frontEnd) => timesAt(world, sites, phase1a, phase2, frontEnd));
        const read = Math.max(...times.map((time) => time.read));
        const write = Math.max(...times.map((time) => time.write));
        for (let k = 1; k <= n; k++) {
          if (phase1a < Math.max(k, f + 1) || !sizes.some((phase1b) => phase1b + phase2 >= n + k)) continue;
          costs[k] ??= centsOf(world, sites, k, phase1a);
          outcomes.push({ read, write, overhead: n / k, siteCount: n, cost: costs[k] });
        }
      }
    }
  }
  return outcomes;
}

export function bestOutcome(outcomes: Outcome[], objective: keyof Outcome, limits: Partial<Outcome>) {
  const order = [objective, 'overhead', 'siteCount', 'read', 'write'] as const;
  return outcomes
    .filter((outcome) =>
      [...order, 'cost' as const].every((key) => outcome[key] <= (limits[key] ?? Number.POSITIVE_INFINITY)),
    )
    .sort((a, b) => order.reduce((difference, key) => difference || a[key] - b[key], 0))[0];
}
