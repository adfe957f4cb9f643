import type { Frontier, LogBatch, Subscribe } from '../../proto/generated/ramet/v1/edge.js';
import { sequenceOf } from './core/progress.js';
import type { EdgeRun } from './edge-run.js';
import { covers, merge, NOWHERE } from './frontier.js';
import { readLog } from './log-pages.js';
import type { Peers } from './peers.js';
import type { ReplicaStore, Step } from './replica-store.js';

const LEASE_BEATS: number = 10;

interface Lease {
  readonly destination: string;
  readonly prefix: string;
  renewedAtMs: number;
}

interface Stream extends Lease {
  readonly pull: number;
  readonly origin: string;
  /** Where the destination is, once all that was sent has arrived. */
  cursor: Frontier;
  seen: Frontier;
  /** Set while it waits for a new pull. */
  pause: 'more' | 'checkpoint' | undefined;
}

/** The source's end of subscriptions. It remembers no message: a destination that misses one pulls again. */
export class Publisher {
  readonly #run: EdgeRun;
  readonly #peers: Peers;
  readonly #store: ReplicaStore;
  readonly #streams = new Map<string, Stream>();
  readonly #bodyLeases = new Map<string, Lease>();

  constructor(run: EdgeRun, peers: Peers, store: ReplicaStore) {
    this.#run = run;
    this.#peers = peers;
    this.#store = store;
    peers.handle('subscribe', (request, from) => this.#onSubscribe(request, from));
    peers.handle('unsubscribe', ({ prefix, isForBodies }, from) => {
      if (isForBodies) this.#bodyLeases.delete(`${from} ${prefix}`);
      else this.#end(`${from} ${prefix}`, 'removed');
    });
    run.onChange(() => {
      for (const stream of this.#streams.values()) if (!stream.pause) this.#send(stream, false);
    });
  }

  bodySubscribersOf(key: string): Set<string> {
    const leases = [...this.#bodyLeases.values()].filter(({ prefix }) => key.startsWith(prefix));
    return new Set(leases.map(({ destination }) => destination));
  }

  /** What a replica has sent need not be sent back to it. */
  noteReceived(source: string, { prefix, to, seen }: Step): void {
    for (const stream of this.#streams.values()) {
      if (stream.destination !== source) continue;
      stream.seen = merge(stream.seen, seen);
      if (stream.prefix.startsWith(prefix)) stream.cursor = merge(stream.cursor, to);
    }
  }

  beat(): void {
    const oldestMs = this.#run.nowMs() - LEASE_BEATS * this.#run.tuning.heartbeatMs;
    for (const [name, { renewedAtMs }] of this.#streams) if (renewedAtMs < oldestMs) this.#end(name, 'failed');
    for (const [name, { renewedAtMs }] of this.#bodyLeases) if (renewedAtMs < oldestMs) this.#bodyLeases.delete(name);
  }

  #onSubscribe(request: Subscribe, destination: string): void {
    const { prefix, pull, origin, frontier = NOWHERE } = request;
    const name = `${destination} ${prefix}`;
    const lease = { destination, prefix, renewedAtMs: this.#run.nowMs() };
    if (request.isForBodies) {
      this.#bodyLeases.set(name, lease);
      return;
    }
    const known = this.#streams.get(name);
    if (known?.pull === pull) {
      known.renewedAtMs = lease.renewedAtMs;
      known.cursor = merge(known.cursor, frontier);
      // Even an empty batch shows the destination a gap, if the last one was lost.
      this.#send(known, known.pause !== undefined || !covers(frontier, known.cursor));
      return;
    }
    const isAhead = this.#store.knowledge.frontierOf(prefix).position > frontier.position;
    const pause = request.prefersCheckpoint && isAhead ? 'checkpoint' : undefined;
    const stream: Stream = { ...lease, pull, origin, cursor: frontier, seen: NOWHERE, pause };
    this.#streams.set(name, stream);
    if (!known) this.#run.policy?.trigger('subscriptionStart', this.#run.region, destination, prefix, 'inval');
    this.#send(stream, true);
  }

  #send(stream: Stream, evenIfEmpty: boolean): void {
    const { knowledge } = this.#store;
    const { prefix, origin } = stream;
    const isKnown = (): boolean =>
      covers(stream.cursor, knowledge.frontierOf(prefix)) && covers(stream.seen, knowledge.seen);
    if (knowledge.installing || (!evenIfEmpty && isKnown())) return;
    const ownSequence = sequenceOf(knowledge.seen.updates, origin);
    const from = merge(stream.cursor, { ...NOWHERE, updates: ownSequence > 0 ? { [origin]: ownSequence } : {} });
    const page = stream.pause ? undefined : readLog(this.#store, prefix, from, this.#run.tuning.pageEntries);
    if (page === 'truncated') stream.pause = 'checkpoint';
    const step =
      typeof page === 'object' ? page : { to: from, seen: from, notices: [], invalidations: [], hasMore: false };
    if (step.hasMore) stream.pause = 'more';
    if (!evenIfEmpty && !stream.pause && covers(stream.cursor, step.to) && covers(stream.seen, step.seen)) return;
    const batch: LogBatch = {
      prefix,
      pull: stream.pull,
      from,
      to: step.to,
      seen: covers(step.to, step.seen) ? undefined : step.seen,
      stamp: knowledge.stamp,
      notices: step.notices,
      invalidations: step.invalidations,
      hasMore: stream.pause === 'more',
      needsCheckpoint: stream.pause === 'checkpoint',
    };
    stream.cursor = step.to;
    stream.seen = merge(stream.seen, step.seen);
    this.#peers.send(stream.destination, { $case: 'batch', value: batch });
  }

  #end(name: string, reason: 'removed' | 'failed'): void {
    const stream = this.#streams.get(name);
    if (!stream) return;
    this.#streams.delete(name);
    this.#run.policy?.trigger('subscriptionEnd', this.#run.region, stream.destination, stream.prefix, 'inval', reason);
  }
}
