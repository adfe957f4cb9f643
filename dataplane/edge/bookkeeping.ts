import { CORE, type Peer, type ReplicaState, type Unsequenced } from '../../policy/host.js';
import type { Arrivals } from './arrivals.js';
import type { CorePort } from './core/core-port.js';
import { progressBeyond } from './core/progress.js';
import type { Session } from './core/replica-port.js';
import type { EdgeRun } from './edge-run.js';
import { covers } from './frontier.js';
import type { Peers } from './peers.js';
import type { ReplicaStore } from './replica-store.js';
import type { Logged } from './tentative-log.js';
import { idOf, idOfPosition, parseId, regionOf } from './update-ids.js';

function parseMark(mark: string): Session | undefined {
  const names = mark.split(' ').map(parseId);
  if (!names.every((name) => name !== undefined) || names[0]?.origin !== CORE) return undefined;
  const { [CORE]: next = 0, ...updates } = Object.fromEntries(names.map(({ origin, sequence }) => [origin, sequence]));
  return { position: next - 1, updates };
}

/** The bookkeeping that rules and blocking predicates can ask about. */
export class Bookkeeping implements ReplicaState {
  readonly #run: EdgeRun;
  readonly #peers: Peers;
  readonly #store: ReplicaStore;
  readonly #arrivals: Arrivals;
  readonly #core: CorePort;

  constructor(run: EdgeRun, peers: Peers, store: ReplicaStore, arrivals: Arrivals, core: CorePort) {
    this.#run = run;
    this.#peers = peers;
    this.#store = store;
    this.#arrivals = arrivals;
    this.#core = core;
  }

  isValid(key: string, update?: string): boolean {
    if (update === undefined) return this.#store.isValid(key);
    const ofArrival = this.#arrivals.isValid(key, update);
    if (ofArrival !== undefined) return ofArrival;
    if (this.#store.tentative.get(update)) return this.#store.views.hasBodyOf(update);
    return this.isSequenced(key, update) && this.#store.isValid(key);
  }

  isComplete(key: string): boolean {
    return this.#store.knowledge.isComplete(key);
  }

  isSequenced(key: string, update?: string): boolean {
    if (update === undefined) return this.#store.tentative.of(key).length === 0;
    const name = parseId(update);
    return name !== undefined && (name.origin === CORE || this.#store.knowledge.isDecided(name));
  }

  /** The next position of the feed, and the last update of each origin that the feed has yet to decide. */
  mark(): string {
    const { position, updates, decided } = this.#store.knowledge.seen;
    const undecided = Object.entries(progressBeyond(updates, decided)).map(([origin, sequence]) =>
      idOf({ origin, sequence }),
    );
    return [idOfPosition(position + 1), ...undecided.sort()].join(' ');
  }

  knows(mark: string): boolean {
    const wanted = parseMark(mark);
    return wanted !== undefined && covers(this.#store.knowledge.seen, wanted);
  }

  unsequenced(): readonly Unsequenced[] {
    return [...this.#store.tentative.byOrigin].map(([origin, updates]) => ({
      origin: regionOf(origin),
      update: (updates.at(-1) as Logged).id,
      ageMs: this.#run.nowMs() - (updates[0] as Logged).arrivedMs,
    }));
  }

  peers(): readonly Peer[] {
    const roundTripMs = this.#core.roundTripMs();
    return roundTripMs === undefined ? this.#peers.live : [...this.#peers.live, { name: CORE, roundTripMs }];
  }
}
