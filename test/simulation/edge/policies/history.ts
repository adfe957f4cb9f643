import { CALM } from '../../world/simulated-network.js';
import type { EdgeWorld } from '../edge-world.js';
import { attempt } from './support.js';

export const KEYS = ['n/b/x/1', 'n/b/x/2', 'n/b/y/1'];
const STORM = { loss: 0.1, duplication: 0.1, jitterMs: 40, straggling: 0.03, stragglerMs: 4000 };

export interface Step {
  readonly kind: 'read' | 'write';
  readonly region: string;
  readonly key: string;
  readonly text: string | undefined;
  readonly startMs: number;
  /** Absent for a write that was not acknowledged. */
  readonly endMs: number | undefined;
  readonly isTentative?: boolean;
}

async function disturb(world: EdgeWorld, endMs: number): Promise<void> {
  const { random, links } = world;
  const names = world.edges.map(({ name }) => name);
  while (world.nowMs < endMs) {
    const [one, other] = random.shuffled(names);
    const faults = [
      () => world.partition([one]),
      () => world.partition([one], [other]),
      () => world.partition([one, other]),
      () => world.partition([one], ['core']),
      () => links.cuts.add(`${one} ${other}`),
      () => world.edge(one).crash(),
      () => world.edge(one).pause(),
      () => Object.assign(links, { weather: STORM }),
    ];
    await world.sleep(random.between(500, 3000));
    random.pick(faults)();
    await world.sleep(random.pick([200, 2000, 8000]));
    world.heal();
    links.weather = CALM;
    world.edge(one).resume();
    world.edge(one).start();
  }
}

/** A reader at each edge and a writer at each of `writers`, under partitions, crashes, pauses and a lossy network. */
export async function recordUnderFaults(world: EdgeWorld, durationMs: number, writers = world.edges): Promise<Step[]> {
  const steps: Step[] = [];
  const endMs = world.nowMs + durationMs;
  const loop = async (pauseMs: number, act: (key: string, startMs: number) => Promise<void>) => {
    while (world.nowMs < endMs) {
      await act(world.random.pick(KEYS), world.nowMs);
      await world.sleep(world.random.between(1, pauseMs));
    }
  };
  const reading = world.edges.map((edge) =>
    loop(300, async (key, startMs) => {
      const result = await attempt(edge.get(key));
      if (!result) return;
      const text = result.isInCore ? world.core.text(key) : result.text;
      steps.push({ kind: 'read', region: edge.name, key, startMs, endMs: world.nowMs, ...result, text });
    }),
  );
  const writing = writers.map((edge) =>
    loop(3000, async (key, startMs) => {
      const text = `${edge.name}@${startMs}`;
      const result = await attempt(edge.put(key, text));
      steps.push({ kind: 'write', region: edge.name, key, text, startMs, endMs: result && world.nowMs });
    }),
  );
  await Promise.all([disturb(world, endMs), ...reading, ...writing]);
  await world.converge(30_000);
  return steps;
}

/** The place in the core's order of the write of each text. */
export function ranksOf(world: EdgeWorld): Map<string | undefined, number> {
  const textOf = ({ update }) => Buffer.from(update.branches[0].edits[0].kind.value.body).toString();
  return new Map([[undefined, -1], ...world.core.order.map((decision, rank) => [textOf(decision), rank] as const)]);
}

/** The reads that return something older than a write that was acknowledged over `slackMs` before they began. */
export function findStaleReads(world: EdgeWorld, steps: readonly Step[], slackMs = 0): Step[] {
  const ranks = ranksOf(world);
  const writes = steps.filter(({ kind }) => kind === 'write');
  const misses = (read: Step, write: Step) =>
    write.key === read.key && write.endMs + slackMs < read.startMs && !(ranks.get(write.text) <= ranks.get(read.text));
  return steps.filter((read) => read.kind === 'read' && writes.some((write) => misses(read, write)));
}
