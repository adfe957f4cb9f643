import type { Pong } from '../../proto/generated/ramet/v1/peer.js';
import type { Clock, Log, NodeId, Random } from '../ports/ports.js';
import type { Heartbeats } from './heartbeats.js';
import type { Body, Call } from './messenger.js';
import type { SharedClock } from './shared-clock.js';
import type { Topology } from './topology.js';
import type { Tuning } from './tuning.js';

/** What one run of one pod has once, whichever epochs it takes part in. */
export interface Run {
  /** Names this run among all runs of all pods. */
  readonly origin: number;
  readonly clock: Clock;
  readonly random: Random;
  readonly log: Log;
  readonly tuning: Tuning;
  readonly sharedClock: SharedClock;
}

export interface Sender {
  /** This pod's id. */
  readonly self: NodeId;
  /** Call 0 belongs to no conversation. */
  send(to: NodeId, call: number, body: Body): void;
  converse<Result>(conversation: (call: Call) => Promise<Result>): Promise<Result>;
  lastReplyAtMs(server: NodeId): number;
}

/** Talks to the servers of one epoch: a `Member` by the ids of their pods, and a `Crew` by their seats. */
export abstract class Caller implements Run {
  readonly origin: number;
  readonly clock: Clock;
  readonly random: Random;
  readonly log: Log;
  readonly tuning: Tuning;
  readonly sharedClock: SharedClock;
  abstract readonly messenger: Sender;
  abstract readonly heartbeats: Heartbeats;

  constructor({ origin, clock, random, log, tuning, sharedClock }: Run) {
    this.origin = origin;
    this.clock = clock;
    this.random = random;
    this.log = log;
    this.tuning = tuning;
    this.sharedClock = sharedClock;
  }

  abstract get topology(): Topology;
  abstract get isStopped(): boolean;
  /** A later epoch has taken over, so that only a migration has anything to ask of this one's sites. */
  abstract get isSuperseded(): boolean;
  /** The last word from a server that can be used. */
  abstract statusOf(server: NodeId): Pong | undefined;

  /** The pod that a message to this server goes to. */
  podOf(server: NodeId): NodeId {
    return server;
  }

  /** Its link has lately been held up by the data that it carries. */
  isSlow(server: NodeId): boolean {
    return this.heartbeats.slowLinks.isSlow(this.podOf(server));
  }

  /** What was sent to it then, or the reply, may still be queued on a slow link. */
  isOnItsWay(server: NodeId, sentAtMs: number): boolean {
    return this.heartbeats.slowLinks.isOnItsWay(this.podOf(server), sentAtMs);
  }

  /** It has answered a ping from after that moment. Until then, a repeat would only queue behind what it repeats. */
  hasAnsweredSince(server: NodeId, sentAtMs: number): boolean {
    return this.heartbeats.slowLinks.lastEchoMs(this.podOf(server)) >= sentAtMs;
  }

  sleep(delayMs: number): Promise<void> {
    return new Promise((resolve) => this.clock.after(delayMs, resolve));
  }

  /** When a request that starts now has to end. */
  deadlineMs(): number {
    return this.clock.nowMs() + this.tuning.requestDeadlineMs;
  }

  /** Whether a request with this deadline should still be tried in this epoch. */
  hasTime(deadlineMs: number): boolean {
    return this.clock.nowMs() < deadlineMs && !this.isStopped && !this.isSuperseded;
  }

  /** Random, so that servers with the same work seldom start it together, and the first can spare the others. */
  roundIntervalMs(): number {
    return this.tuning.roundIntervalMs * (0.5 + this.random.fraction());
  }
}
