import type { Configuration } from '../../proto/generated/ramet/v1/control.js';
import type { Envelope } from '../../proto/generated/ramet/v1/peer.js';
import { ReedSolomon } from '../codec/reed-solomon.js';
import type { CancelTimer, Clock, Log, NetworkListener, NodeId, Ports, Random } from '../ports/ports.js';
import { ignoreDiskError } from '../storage/disk-error.js';
import { Heartbeats } from './heartbeats.js';
import { Messenger } from './messenger.js';
import { SharedClock } from './shared-clock.js';
import { Topology } from './topology.js';
import type { Tuning } from './tuning.js';

export interface MemberOptions {
  readonly id: NodeId;
  readonly region: string;
  readonly configuration: Configuration;
  readonly tuning: Tuning;
  readonly ports: Ports;
}

/** One run of one pod in a class: what every part of the protocol needs in order to talk to the others. */
export class Member implements NetworkListener {
  /** Names this run among all runs of all pods. */
  readonly origin: number;
  readonly clock: Clock;
  readonly random: Random;
  readonly log: Log;
  readonly tuning: Tuning;
  readonly sharedClock: SharedClock;
  readonly messenger: Messenger;
  readonly heartbeats: Heartbeats;
  readonly codec: ReedSolomon;
  #topology: Topology;
  #isStopped = false;
  readonly #timers = new Set<CancelTimer>();

  constructor({ id, region, configuration, tuning, ports }: MemberOptions) {
    this.origin = Math.floor(ports.random.fraction() * 2 ** 52);
    this.clock = ports.clock;
    this.random = ports.random;
    this.log = ports.log;
    this.tuning = tuning;
    this.#topology = new Topology(configuration, region);
    this.sharedClock = new SharedClock(ports.clock);
    this.messenger = new Messenger(id, ports);
    this.heartbeats = new Heartbeats(this);
    const { dataSplits, eventual, sites } = configuration;
    const splitCount = eventual ? this.#topology.countFragments(this.#topology.fragmentServerIds) : sites.length;
    this.codec = new ReedSolomon(dataSplits, splitCount - dataSplits);
    this.every(tuning.heartbeatIntervalMs, () => this.heartbeats.beat());
  }

  get topology(): Topology {
    return this.#topology;
  }

  get isStopped(): boolean {
    return this.#isStopped;
  }

  /** The sites, code and quorums must be the same: they are fixed for an epoch. */
  reconfigure(configuration: Configuration): void {
    this.#topology = new Topology(configuration, this.#topology.region);
  }

  onMessage(from: NodeId, envelope: Envelope): void {
    this.messenger.receive(from, envelope);
  }

  onLinkChange(site: NodeId, isOpen: boolean): void {
    this.heartbeats.onLinkChange(site, isOpen);
  }

  sleep(delayMs: number): Promise<void> {
    return new Promise((resolve) => this.clock.after(delayMs, resolve));
  }

  /** When a request that starts now has to end. */
  deadlineMs(): number {
    return this.clock.nowMs() + this.tuning.requestDeadlineMs;
  }

  /** Random, so that servers with the same work seldom start it together, and the first can spare the others. */
  roundIntervalMs(): number {
    return this.tuning.roundIntervalMs * (0.5 + this.random.fraction());
  }

  /** Runs `action` soon, and again each interval after it ends, until this member stops. A disk fault ends one run. */
  every(intervalMs: number | (() => number), action: () => void | Promise<void>): void {
    const schedule = (delayMs: number): void => {
      if (this.#isStopped) return;
      const cancel = this.clock.after(delayMs, async () => {
        this.#timers.delete(cancel);
        try {
          await action();
        } catch (error) {
          ignoreDiskError(error);
        }
        schedule(typeof intervalMs === 'number' ? intervalMs : intervalMs());
      });
      this.#timers.add(cancel);
    };
    schedule(0);
  }

  stop(): void {
    this.#isStopped = true;
    this.messenger.stop();
    for (const cancel of this.#timers) cancel();
  }
}
