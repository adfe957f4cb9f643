import { CORE } from '../../../policy/host.js';
import { CALM } from '../world/simulated-network.js';
import { type EdgeLinks, kindOf } from './edge-links.js';
import { LostUpdates } from './lost-updates.js';
import type { EdgeHabitat, SimulatedEdge } from './simulated-edge.js';

const KINDS = ['batch', 'subscribe', 'push', 'bodyReply', 'bodyRequest', 'checkpointPage', 'tuple', 'pong'];

export interface EdgeTierWorld extends EdgeHabitat {
  readonly edges: readonly SimulatedEdge[];
  readonly links: EdgeLinks;
}

/** Breaks the edges and their links. Each seed uses its own few kinds of fault. */
export class EdgeNemesis {
  readonly lost = new LostUpdates();
  readonly rewound = new Set<SimulatedEdge>();
  readonly #world: EdgeTierWorld;
  readonly #faults: (() => void)[];
  #isHealed = false;

  constructor(world: EdgeTierWorld) {
    this.#world = world;
    const all = [
      this.#crash,
      this.#blackout,
      this.#pause,
      this.#cut,
      this.#cut,
      this.#singleOut,
      this.#jumpClock,
      this.#failSync,
    ];
    this.#faults = all.filter(() => world.random.chance(0.45));
    if (world.random.chance(0.25)) this.#faults.push(this.#wipe);
    if (world.random.chance(0.4)) this.#faults.push(this.#rewind, this.#rewind);
  }

  async rage(): Promise<void> {
    const { random, scheduler, links, edges } = this.#world;
    links.weather = {
      loss: random.pick([0, 0, 0.02, 0.1, 0.3]),
      duplication: random.pick([0, 0.02, 0.2]),
      jitterMs: random.pick([0, 5, 100]),
      straggling: random.pick([0, 0.01, 0.1]),
      stragglerMs: random.pick([300, 2000, 9000]),
    };
    for (const { disk } of edges) {
      const syncMaxMs = random.pick([1, 10, 80]);
      disk.syncMs = () => random.between(0, syncMaxMs);
    }
    const gapMs = random.pick([400, 1500, 4000]);
    while (this.#faults.length > 0) {
      await scheduler.sleep(random.between(0, gapMs));
      if (this.#isHealed) return;
      random.pick(this.#faults).call(this);
    }
  }

  heal(): void {
    const { links, edges } = this.#world;
    this.#isHealed = true;
    links.weather = CALM;
    links.interfere = undefined;
    links.cuts.clear();
    for (const edge of edges) {
      Object.assign(edge.disk, { failsNextWrite: false, syncMs: () => 1 });
      edge.resume();
      edge.start();
    }
  }

  #victim(): SimulatedEdge {
    return this.#world.random.pick(this.#world.edges);
  }

  #soon(action: () => void): void {
    const { random, scheduler } = this.#world;
    scheduler.after(random.between(0, random.pick([30, 1000, 8000])), () => this.#isHealed || action());
  }

  #crash(edge = this.#victim()): void {
    const { random } = this.#world;
    edge.crash();
    if (random.chance(0.2)) edge.clockOffsetMs = random.between(-1, 1) * random.pick([1000, 86_400_000]);
    this.#soon(() => edge.start());
  }

  #blackout(): void {
    if (this.#world.random.chance(0.3)) for (const edge of this.#world.edges) this.#crash(edge);
  }

  #wipe(): void {
    const edge = this.#victim();
    if (!edge.node) return;
    this.lost.replaceDisk(edge, () => edge.wipe());
    this.#crash(edge);
  }

  /** Puts back an older disk, sometimes more than once, and often while the edge can reach nobody. */
  #rewind(): void {
    const { random, scheduler } = this.#world;
    const edge = this.#victim();
    const putBack = edge.snapshot();
    const strike = () => {
      if (this.#isHealed) return;
      this.rewound.add(edge);
      this.lost.replaceDisk(edge, putBack);
      if (random.chance(0.5)) this.#cut([edge.name]);
      this.#crash(edge);
      if (random.chance(0.2)) this.#soon(strike);
    };
    scheduler.after(random.between(0, 4000), strike);
  }

  #pause(): void {
    const edge = this.#victim();
    edge.pause();
    this.#soon(() => edge.resume());
  }

  #cut(chosen?: readonly string[]): void {
    const { random, edges, links } = this.#world;
    const all = random.shuffled([CORE, ...edges.map(({ name }) => name)]);
    const side = chosen ?? all.slice(0, random.integer(1, all.length >> 1));
    const names = all.filter((name) => !side.includes(name));
    const isOneWay = random.chance(0.3);
    const cuts = side.flatMap((one) =>
      names.flatMap((other) => [`${one} ${other}`, ...(isOneWay ? [] : [`${other} ${one}`])]),
    );
    for (const cut of cuts) links.cuts.add(cut);
    this.#soon(() => {
      for (const cut of cuts) links.cuts.delete(cut);
    });
  }

  /** Loses or delays some kinds of message, while heartbeats show nothing wrong. */
  #singleOut(): void {
    const { random, links } = this.#world;
    const kinds = random.shuffled(KINDS).slice(0, random.integer(1, 3));
    const { name } = this.#victim();
    const delayMs = random.pick([200, 3000, Number.POSITIVE_INFINITY]);
    links.interfere = (from, to, envelope) =>
      kinds.includes(kindOf(envelope)) && (from === name || to === name) ? delayMs * random.between(0.2, 1) : undefined;
  }

  #jumpClock(): void {
    const { random } = this.#world;
    this.#victim().clockOffsetMs += random.between(-1, 1) * random.pick([1000, 120_000]);
  }

  #failSync(): void {
    this.#victim().disk.failsNextWrite = true;
  }
}
