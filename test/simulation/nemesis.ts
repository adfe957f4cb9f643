import { DAY_MS } from '../../dataplane/buckets/lifecycle.js';
import { CALM } from './world/simulated-network.js';
import type { SimulatedPod } from './world/simulated-pod.js';
import type { World } from './world/world.js';

export const MESSAGE_KINDS = [
  'prepare',
  'delegatedPromise',
  'delegation',
  'accept',
  'acceptReply',
  'commit',
  'forward',
].concat(['verdict', 'prepareReply', 'readReply', 'read', 'scanReply', 'fence', 'fenced', 'drop', 'rejoinReply']);

const ROOMY = { isNearlyFull: false, isCriticallyFull: false };
const VOTE = ['accept', 'acceptReply'];
const PROMISE = ['prepare', 'delegatedPromise'];

/**
 * Breaks things. Each seed uses its own few kinds of fault, since a run with all of them at once rarely gets far
 * enough to meet the deep states.
 */
export class Nemesis {
  readonly #world: World;
  readonly #faults: (() => void)[];
  readonly #faultTolerance: number;
  readonly #messageKinds: readonly string[];
  readonly #rewound = new Set<SimulatedPod>();
  #isHealed = false;

  constructor(world: World, faultTolerance: number, messageKinds = MESSAGE_KINDS) {
    this.#messageKinds = messageKinds;
    this.#world = world;
    this.#faultTolerance = faultTolerance;
    const { random } = world;
    const all = [this.#crash, this.#blackout, this.#pause, this.#cut, this.#jumpClock, this.#failSync, this.#shuffle];
    this.#faults = all.filter(() => random.chance(0.45));
    if (random.chance(0.7)) this.#faults.push(this.#singleOut, this.#singleOut);
    if (random.chance(0.12)) this.#faults.push(this.#ruinDisk);
    if (faultTolerance > 0 && random.chance(0.3)) this.#faults.push(this.#rewindDisk, this.#rewindDisk);
  }

  /** For stories whose checks allow for writes that are refused, and for deletes that overtake an edge's puts. */
  withFullDisks(): this {
    if (this.#world.random.chance(0.3)) this.#faults.push(this.#fillDisks);
    return this;
  }

  async rage(): Promise<void> {
    const { random, network, scheduler, pods } = this.#world;
    network.weather = {
      loss: random.pick([0, 0, 0.01, 0.05, 0.2]),
      duplication: random.pick([0, 0.02, 0.2]),
      jitterMs: random.pick([0, 5, 60]),
      straggling: random.pick([0, 0.01, 0.1]),
      stragglerMs: random.pick([300, 2000, 9000]),
    };
    for (const { disk } of pods) {
      const syncMaxMs = random.pick([1, 1, 10, 80]);
      if (disk) disk.syncMs = () => random.between(0, syncMaxMs);
    }
    const gapMs = random.pick([200, 700, 2000]);
    while (this.#faults.length > 0) {
      await scheduler.sleep(random.between(0, gapMs));
      if (this.#isHealed) return;
      random.pick(this.#faults).call(this);
    }
  }

  heal(): void {
    const { network, pods, published } = this.#world;
    this.#isHealed = true;
    network.weather = CALM;
    network.interfere = undefined;
    network.cuts.clear();
    for (const pod of pods) {
      if (pod.disk) Object.assign(pod.disk, { failsNextWrite: false, syncMs: () => 1, ...ROOMY });
      pod.resume();
      pod.start();
      pod.configure(published);
    }
  }

  #soon(action: () => void): void {
    const { random, scheduler } = this.#world;
    scheduler.after(random.between(0, random.pick([30, 600, 4000])), () => this.#isHealed || action());
  }

  #restartSoon(pod: SimulatedPod): void {
    const { random } = this.#world;
    pod.crash();
    if (random.chance(0.15)) pod.clockOffsetMs = random.between(-1, 1) * random.pick([1000, 60_000, 86_400_000]);
    this.#soon(() => pod.start());
  }

  #crash(): void {
    this.#restartSoon(this.#world.random.pick(this.#world.pods));
  }

  #blackout(): void {
    const { random, acceptors, pods } = this.#world;
    if (random.chance(0.4)) for (const pod of random.pick([acceptors, pods])) this.#restartSoon(pod);
  }

  #pause(): void {
    const pod = this.#world.random.pick(this.#world.pods);
    pod.pause();
    this.#soon(() => pod.resume());
  }

  #cut(): void {
    const { random, pods, network } = this.#world;
    const side = random.shuffled(pods).slice(0, random.integer(1, pods.length >> 1));
    const others = pods.filter((pod) => !side.includes(pod) && random.chance(0.85));
    const directions = random.pick([['out'], ['in'], ['out', 'in']]);
    const cuts = side.flatMap(({ name }) =>
      others.flatMap((other) =>
        directions.map((way) => (way === 'out' ? `${name} ${other.name}` : `${other.name} ${name}`)),
      ),
    );
    for (const cut of cuts) network.cuts.add(cut);
    this.#soon(() => {
      for (const cut of cuts) network.cuts.delete(cut);
    });
  }

  /** Loses or delays some kinds of message, while heartbeats show nothing wrong. */
  #singleOut(): void {
    const { random, pods, network } = this.#world;
    const kinds = random.shuffled(this.#messageKinds).slice(0, random.integer(1, 3));
    if (random.chance(0.4)) kinds.push('accept', 'commit');
    const victims = pods.filter(() => random.chance(0.5));
    const delayMs = random.pick([200, 1500, 6000, Number.POSITIVE_INFINITY]);
    const end = random.pick(['from', 'to']);
    network.interfere = (from, to, { body }) =>
      kinds.includes(body?.$case ?? '') && victims.includes(end === 'from' ? from : to)
        ? delayMs * random.between(0.2, 1)
        : undefined;
  }

  #jumpClock(): void {
    const { random, pods } = this.#world;
    const pod = random.pick(pods);
    const jumpMs = random.pick([random.between(-1000, 1000), random.between(0, 120_000)]);
    const kind = random.pick(['both clocks', 'time of day', 'earlier release']);
    if (kind === 'time of day') pod.timeOfDayOffsetMs = random.pick([0, jumpMs, 90 * DAY_MS, -90 * DAY_MS]);
    else pod.clockOffsetMs += jumpMs;
    // A pod of release 0.1.0 takes the shared clock along with its own.
    const sharedClock = kind === 'earlier release' ? pod.node?.epochs.run.sharedClock : undefined;
    sharedClock?.observe(sharedClock.stamp() + Math.round(jumpMs * 1000));
  }

  #fillDisks(): void {
    const { random, servers } = this.#world;
    const share = random.pick([0.3, 1]);
    for (const { disk } of servers.filter(() => random.chance(share))) {
      Object.assign(disk, { isNearlyFull: true, isCriticallyFull: random.chance(0.3) });
      this.#soon(() => Object.assign(disk, ROOMY));
    }
  }

  #failSync(): void {
    const { disk } = this.#world.random.pick(this.#world.servers);
    if (disk) disk.failsNextWrite = true;
  }

  /** Pods disagree about who leads, as they do while a change spreads. */
  #shuffle(): void {
    const { random, pods, published } = this.#world;
    const epochs = published.epochs.map((epoch) => ({ ...epoch, leaderOrder: random.shuffled(epoch.leaderOrder) }));
    for (const pod of pods) if (random.chance(0.5)) pod.configure({ ...published, epochs });
  }

  /** Puts back an older disk, often while another site is away, and often one from just before its last vote. */
  #rewindDisk(): void {
    const { random, acceptors, damagedSites, network, scheduler } = this.#world;
    const pod = random.pick(acceptors);
    const isSpared = damagedSites.size >= this.#faultTolerance && !this.#rewound.has(pod);
    if (isSpared || pod.isDamaged) return;
    damagedSites.add(pod.region);
    this.#rewound.add(pod);
    let snapshot = pod.disk.snapshot();
    const putBack = () => {
      if (this.#isHealed) return;
      this.#restartSoon(pod);
      pod.disk.restore(snapshot);
    };
    if (random.chance(0.5)) {
      const away = random.pick(acceptors.filter((other) => other !== pod));
      away.pause();
      this.#soon(() => away.resume());
    }
    if (random.chance(0.5)) {
      this.#soon(putBack);
      return;
    }
    const [request, reply] = random.pick([VOTE, VOTE, PROMISE]);
    let isDone = false;
    network.observers.push((from, to, { body }) => {
      if (isDone || this.#isHealed) return;
      if (to === pod.id && body?.$case === request) snapshot = pod.disk.snapshot();
      isDone = from === pod && body?.$case === reply;
      if (isDone) scheduler.after(0, putBack);
    });
  }

  #ruinDisk(): void {
    const { random, acceptors, damagedSites } = this.#world;
    const pod = random.pick(acceptors);
    if (damagedSites.size >= this.#faultTolerance || !pod.disk) return;
    damagedSites.add(pod.region);
    if (random.chance(0.5)) {
      pod.disk.flipBit(random.pick([...pod.disk.durable.keys()]));
      return;
    }
    this.#restartSoon(pod);
    pod.disk.durable.clear();
  }
}
