import type { CorePort } from '../../../dataplane/edge/core/core-port.js';
import { mergeProgress } from '../../../dataplane/edge/core/progress.js';
import type { ReplicaPort, Session, WriteResult } from '../../../dataplane/edge/core/replica-port.js';
import type { EdgeTuning } from '../../../dataplane/edge/edge-tuning.js';
import { createEdgeNode, type EdgeNode } from '../../../dataplane/node/edge-node.js';
import type { Branch } from '../../../proto/generated/ramet/v1/commit.js';
import type { EdgeTier } from '../../../proto/generated/ramet/v1/control.js';
import type { Envelope } from '../../../proto/generated/ramet/v1/peer.js';
import type { Scheduler } from '../world/scheduler.js';
import type { SeededRandom } from '../world/seeded-random.js';
import { SimulatedDisk } from '../world/simulated-disk.js';
import { ConnectionLost } from '../world/simulated-pod.js';
import { always, remove, replace } from './updates.js';

const START_OF_TIME_MS = 1_800_000_000_000;

/** What an edge needs of the world that it runs in. */
export interface EdgeHabitat {
  readonly scheduler: Scheduler;
  readonly random: SeededRandom;
  readonly tier: EdgeTier;
  readonly tuning: EdgeTuning;
  send(from: SimulatedEdge, to: string, envelope: Envelope): void;
  /** For one run of the edge, whose timer `sleep` is. */
  corePort(edge: SimulatedEdge, sleep: (delayMs: number) => Promise<void>): CorePort;
}

/** A client's token. */
export class ClientSession implements Session {
  updates = {};
  position = 0;

  absorb({ updates, position }: Session): void {
    this.updates = mergeProgress(this.updates, updates);
    this.position = Math.max(this.position, position);
  }
}

export type Accepted = Extract<WriteResult, { kind: 'accepted' }> & { readonly id: string };

/** A process that runs the production replica, and the calls that a gateway would make of it. */
export class SimulatedEdge {
  readonly name: string;
  readonly disk: SimulatedDisk;
  readonly warnings: string[] = [];
  /** Absent while it is down. */
  node: EdgeNode | undefined;
  clockOffsetMs = 0;
  readonly #habitat: EdgeHabitat;
  readonly #onCrash = new Set<() => void>();
  #run = 0;
  #deferred: (() => unknown)[] | undefined;

  constructor(habitat: EdgeHabitat, name: string) {
    this.#habitat = habitat;
    this.name = name;
    this.disk = new SimulatedDisk(habitat.random);
    this.disk.syncMs = () => 1;
  }

  start(): void {
    if (this.node) return;
    const habitat = this.#habitat;
    const { scheduler, random, tier, tuning } = habitat;
    const run = ++this.#run;
    const after = (delayMs: number, action: () => void) => {
      let isCancelled = false;
      const cancel = scheduler.after(delayMs + 0.001, () =>
        this.#execute(() => run === this.#run && !isCancelled && action()),
      );
      return () => {
        isCancelled = true;
        cancel();
      };
    };
    const log = { info() {}, warn: (_fields: object, message: string) => void this.warnings.push(message) };
    this.node = createEdgeNode({
      region: this.name,
      tier,
      tuning,
      disk: this.disk.open(after),
      ports: {
        clock: { nowMs: () => this.#nowMs(), timeOfDayMs: () => this.#nowMs(), after },
        // Edges that are cut off from the core can disagree on the shared clock by any amount.
        sharedClock: { stamp: () => Math.floor(this.#nowMs() * 1000) },
        random,
        log,
      },
      network: { send: (to, envelope) => run === this.#run && habitat.send(this, to, envelope) },
      core: habitat.corePort(this, (delayMs) => new Promise((resolve) => after(delayMs, resolve))),
      onDiskFailure: () => {
        this.crash();
        scheduler.after(300, () => this.start());
      },
    });
  }

  crash(): void {
    this.#run++;
    this.node?.stop();
    this.node = undefined;
    this.#deferred = undefined;
    this.disk.crash();
    for (const notify of this.#onCrash) notify();
    this.#onCrash.clear();
  }

  /** Crashes it, and leaves its disk empty. */
  wipe(): void {
    this.crash();
    this.disk.durable.clear();
  }

  /** Copies its disk as it is now. The result crashes it, and puts that copy back. */
  snapshot(): () => void {
    const copy = new Map(this.disk.durable);
    return () => {
      this.wipe();
      for (const [key, value] of copy) this.disk.durable.set(key, value);
    };
  }

  pause(): void {
    if (this.node) this.#deferred ??= [];
  }

  resume(): void {
    const run = this.#run;
    for (const action of this.#deferred ?? [])
      this.#habitat.scheduler.after(0, () => run === this.#run && this.#execute(action));
    this.#deferred = undefined;
  }

  receive(from: string, envelope: Envelope): void {
    this.#execute(() => this.node?.onMessage(from, envelope));
  }

  /** Fails, as a connection would, if the process is or goes down. The session is brought up to date. */
  request<Result>(action: (replica: ReplicaPort) => Promise<Result>, session?: ClientSession): Promise<Result> {
    return new Promise((resolve, reject) => {
      const { node } = this;
      const hangUp = () => reject(new ConnectionLost());
      if (!node) return hangUp();
      this.#onCrash.add(hangUp);
      const answer = (result: Result) => {
        if (session && (result as { shown?: Session }).shown) session.absorb((result as { shown: Session }).shown);
        resolve(result);
      };
      this.#execute(() =>
        action(node.replica)
          .then(answer, reject)
          .finally(() => this.#onCrash.delete(hangUp)),
      );
    });
  }

  /** Nothing where no branch holds here. */
  async submit(
    key: string,
    branches: readonly Branch[],
    session = new ClientSession(),
    bucketName = 'notes',
  ): Promise<Accepted | undefined> {
    const draft = { key, branches, bucketName, acceptedMs: this.#nowMs(), expiresMs: 0 };
    const result = await this.request((replica) => replica.write(draft, session), session);
    return result.kind === 'accepted' ? { ...result, id: `${result.origin}#${result.sequence}` } : undefined;
  }

  put(key: string, text: string | Uint8Array, session?: ClientSession): Promise<Accepted> {
    return this.submit(key, always(replace(text, Math.floor(this.#nowMs()))), session);
  }

  remove(key: string, session?: ClientSession): Promise<Accepted> {
    return this.submit(key, always(remove()), session);
  }

  /** `text` is absent where there is no object, and where the edge sends the reader to the core. */
  async get(key: string, session = new ClientSession()) {
    const result = await this.request((replica) => replica.read(key, true, session), session);
    if (result.kind === 'inCore') return { isInCore: true, isTentative: false, text: undefined, body: undefined };
    const body = result.body && Buffer.from(result.body);
    return { isInCore: false, isTentative: result.isTentative, text: body?.toString(), body };
  }

  async keys(prefix: string, session = new ClientSession()): Promise<string[]> {
    const { entries } = await this.request((replica) => replica.list(prefix, prefix, 10_000, session), session);
    return entries.filter(({ description }) => description).map(({ key }) => key);
  }

  fate({ origin, sequence }: Accepted, waitMs = 60_000) {
    return this.request((replica) => replica.awaitFate(origin, sequence, waitMs));
  }

  /** Whether its invalidation, or word of its fate, has been applied here. It has no side effect. */
  hasHeardOf({ id }: Accepted): boolean {
    return this.node?.state.knows(`core#0 ${id}`) === true;
  }

  #nowMs(): number {
    return START_OF_TIME_MS + this.#habitat.scheduler.nowMs + this.clockOffsetMs;
  }

  #execute(action: () => unknown): void {
    if (this.#deferred) this.#deferred.push(action);
    else action();
  }
}
