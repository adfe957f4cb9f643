import { DEFAULT_EDGE_TUNING, type EdgeTuning } from '../../../dataplane/edge/edge-tuning.js';
import { compilePolicy } from '../../../policy/compile.js';
import { CORE } from '../../../policy/host.js';
import type { EdgeTier } from '../../../proto/generated/ramet/v1/control.js';
import type { Envelope } from '../../../proto/generated/ramet/v1/peer.js';
import { Scheduler } from '../world/scheduler.js';
import { SeededRandom } from '../world/seeded-random.js';
import { EdgeLinks } from './edge-links.js';
import { ModelCore } from './model-core.js';
import { type EdgeHabitat, SimulatedEdge } from './simulated-edge.js';

export interface EdgeWorldOptions {
  readonly seed?: number;
  readonly regions: readonly string[];
  readonly rules: string;
  /** Either may be `core`. By default 40 ms between edges, and 100 ms to the core. */
  readonly roundTripMs?: (from: string, to: string) => number;
  /** What the core takes to decide an update that has reached it. */
  readonly commitMs?: number;
  readonly capacityBytes?: number;
  /** With many replicas, a longer `heartbeatMs` saves most of the work. */
  readonly tuning?: Partial<EdgeTuning>;
}

export function tierOf(regions: readonly string[], rules: string, capacityBytes = 2 ** 30): EdgeTier {
  return {
    replicas: regions.map((region) => ({ region, address: '' })),
    rules,
    links: [],
    capacityBytes,
    isDraining: false,
  };
}

/** Any number of production replicas around a model of the core. */
export class EdgeWorld implements EdgeHabitat {
  readonly scheduler = new Scheduler();
  readonly random: SeededRandom;
  readonly tuning: EdgeTuning;
  readonly core: ModelCore;
  readonly links: EdgeLinks;
  tier: EdgeTier;
  readonly #edges = new Map<string, SimulatedEdge>();
  readonly #roundTripMs: (from: string, to: string) => number;

  constructor({ seed = 1, regions, rules, roundTripMs, commitMs = 40, capacityBytes, tuning }: EdgeWorldOptions) {
    const compiled = compilePolicy(rules);
    if (!compiled.ok) throw new Error(`The policy does not compile: ${JSON.stringify(compiled.errors)}`);
    this.random = new SeededRandom(seed);
    this.tuning = { ...DEFAULT_EDGE_TUNING, ...tuning };
    this.tier = tierOf(regions, rules, capacityBytes);
    this.#roundTripMs = roundTripMs ?? ((from, to) => (from === CORE || to === CORE ? 100 : 40));
    this.core = new ModelCore(this.scheduler, commitMs);
    this.links = new EdgeLinks(this.scheduler, this.random, this.#edges, this.#roundTripMs);
    for (const region of regions) this.#edges.set(region, new SimulatedEdge(this, region));
  }

  get edges(): SimulatedEdge[] {
    return [...this.#edges.values()];
  }

  get nowMs(): number {
    return this.scheduler.nowMs;
  }

  edge(name: string): SimulatedEdge {
    return this.#edges.get(name);
  }

  /** Starts every edge, lets `settleMs` pass for the policy to set up its routes, and then runs `story`. */
  run<Result>(story: () => Promise<Result>, settleMs = 4000): Promise<Result> {
    return this.scheduler.run(async () => {
      for (const edge of this.edges) edge.start();
      await this.sleep(settleMs);
      return story();
    });
  }

  sleep(delayMs: number): Promise<void> {
    return this.scheduler.sleep(delayMs);
  }

  async until(what: string, limitMs: number, isDone: () => boolean | Promise<boolean>, stepMs = 50): Promise<void> {
    for (const deadlineMs = this.nowMs + limitMs; !(await isDone()); await this.sleep(stepMs))
      if (this.nowMs > deadlineMs) throw new Error(`Waited ${limitMs} ms in vain for ${what}.`);
  }

  /** Waits until every edge that is up has heard of all that the core has done, and has nothing undecided. */
  converge(limitMs = 20_000): Promise<void> {
    const isLevel = ({ node }: SimulatedEdge) =>
      !node || (node.status().uncommittedUpdates === 0 && node.status().position === this.core.feed.length);
    return this.until('the edges to converge', limitMs, () => this.edges.every(isLevel));
  }

  reconfigure(change: Partial<EdgeTier>): void {
    this.tier = { ...this.tier, ...change };
    for (const { node } of this.edges) node?.reconfigure(this.tier);
  }

  /** Cuts one side off from the other, which by default is all the rest. `core` may be on either. */
  partition(
    side: readonly string[],
    others = [CORE, ...this.#edges.keys()].filter((name) => !side.includes(name)),
  ): void {
    for (const one of side) for (const other of others) this.links.cuts.add(`${one} ${other}`).add(`${other} ${one}`);
  }

  heal(): void {
    this.links.cuts.clear();
  }

  send(from: SimulatedEdge, to: string, envelope: Envelope): void {
    this.links.send(from.name, to, envelope);
  }

  corePort({ name }: SimulatedEdge, sleep: (delayMs: number) => Promise<void>) {
    const { cuts } = this.links;
    const isCut = () => cuts.size > 0 && (cuts.has(`${name} ${CORE}`) || cuts.has(`${CORE} ${name}`));
    const roundTripMs = () => (isCut() ? undefined : this.#roundTripMs(name, CORE));
    return this.core.portFor({ roundTripMs, sleep, count: (call) => this.links.count(`${CORE} ${call}`) });
  }
}
