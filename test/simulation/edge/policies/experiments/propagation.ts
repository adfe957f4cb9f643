import { atLeast, percentile, printTable } from '../../../../../bench/support/report.js';
import { CALM } from '../../../world/simulated-network.js';
import { arrive, mean, REGIONS, SETTLE_MS, wideWorld } from './wide-area.js';

const BLOCKS = 50;
const STEP_MS = 10;
const SHARES = [0.02, 0.25, 0.5, 0.75, 1];

interface Spread {
  readonly acceptedMs: number;
  /** How long it took until each replica could show it, and until each had its commit. */
  readonly tentativeMs: Map<string, number>;
  readonly committedMs: Map<string, number>;
  readonly origin: string;
}

/** A commit takes the same way with or without tentative updates, so one run gives both. */
function observe(intervalMs: number, loss: number, durationMs: number): Promise<Spread[]> {
  const world = wideWorld();
  const spreads: Spread[] = [];
  const story = async () => {
    world.links.weather = { ...CALM, loss };
    await arrive(world, intervalMs, durationMs, async (origin, random) => {
      const [startMs, key] = [world.nowMs, `n/b/${random.integer(1, BLOCKS)}`];
      const write = await origin.put(key, `${startMs}`.padEnd(1024));
      const [tentativeMs, committedMs] = [new Map(), new Map()];
      spreads.push({ acceptedMs: world.nowMs - startMs, tentativeMs, committedMs, origin: origin.name });
      const look = () => {
        for (const edge of world.edges) {
          if (!tentativeMs.has(edge.name) && edge.hasHeardOf(write)) tentativeMs.set(edge.name, world.nowMs - startMs);
          if (committedMs.has(edge.name) || !edge.node.state.isSequenced(key, write.id)) continue;
          committedMs.set(edge.name, world.nowMs - startMs);
        }
        return committedMs.size === REGIONS.length;
      };
      await world.until('an update to spread', 60_000, look, STEP_MS);
    });
    return spreads;
  };
  return world.run(story, SETTLE_MS);
}

const elsewhere = ({ origin }: Spread, times: Map<string, number>) =>
  [...times].filter(([name]) => name !== origin).map(([, delayMs]) => delayMs);

function reachRow(name: string, spreads: Spread[], field: 'tentativeMs' | 'committedMs') {
  const reachMs = (share: number) => mean(spreads.map((spread) => percentile(elsewhere(spread, spread[field]), share)));
  return {
    Updates: name,
    ...Object.fromEntries(SHARES.map((share) => [`${100 * share}%`, reachMs(share).toFixed(0)])),
  };
}

/** By Little's law: the updates to a block that a replica lacks are their rate times the mean delay. */
function stalenessRow(name: string, spreads: Spread[], durationMs: number) {
  const missing = (field: 'tentativeMs' | 'committedMs') =>
    (spreads.length / durationMs / BLOCKS) * mean(spreads.flatMap((spread) => [...spread[field].values()]));
  const [tentative, committed] = [missing('tentativeMs'), missing('committedMs')];
  return {
    'A write at each replica every': name,
    Tentative: tentative.toFixed(3),
    'Committed only': committed.toFixed(3),
    Ratio: atLeast(committed / tentative, 1, 2),
  };
}

export async function measurePropagation(durationMs: number): Promise<void> {
  const [calm, low, medium] = [
    await observe(10_000, 0, durationMs),
    await observe(10_000, 0.001, durationMs),
    await observe(10_000, 0.01, durationMs),
  ];
  const ownCommitMs = calm.map(({ committedMs, origin }) => committedMs.get(origin));
  const acceptedMs = mean(calm.map(({ acceptedMs }) => acceptedMs));
  console.log(
    `Mean of ${calm.length} writes: ${acceptedMs.toFixed(1)} ms tentative, ${mean(ownCommitMs).toFixed(0)} ms committed.`,
  );
  console.log('The paper: 5.75 ms and 1341 ms.\n\nMean milliseconds to reach a share of the other replicas:\n');
  printTable([
    reachRow('Committed only', calm, 'committedMs'),
    reachRow('Tentative', calm, 'tentativeMs'),
    reachRow('Tentative, 0.1% of messages lost', low, 'tentativeMs'),
    reachRow('Tentative, 1% lost', medium, 'tentativeMs'),
  ]);
  const earlyShare = (spread: Spread) => {
    const firstMs = Math.min(...spread.committedMs.values());
    return mean(elsewhere(spread, spread.tentativeMs).map((delayMs) => Number(delayMs < firstMs)));
  };
  console.log(
    `\n${(100 * mean(calm.map(earlyShare))).toFixed(0)}% have an update before any has its commit. The paper: about 50% before the commit.`,
  );

  console.log('\nMean updates missing from a read of one of 50 blocks:\n');
  printTable([
    stalenessRow('10 s', calm, durationMs),
    stalenessRow('10 s, 0.1% lost', low, durationMs),
    stalenessRow('5 s', await observe(5000, 0, durationMs / 2), durationMs / 2),
    stalenessRow('1 s', await observe(1000, 0, durationMs / 10), durationMs / 10),
  ]);
  console.log('\nThe paper: fewer with tentative updates, also with low loss, and more so at high rates.');
}
