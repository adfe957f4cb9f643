import type { Envelope, Pong } from '../../proto/generated/ramet/v1/peer.js';
import { ReedSolomon } from '../codec/reed-solomon.js';
import type { CancelTimer, Network, NetworkListener, NodeId } from '../ports/ports.js';
import { partitionOf, partitionOfBlob } from '../ring/partitions.js';
import { ignoreDiskError } from '../storage/disk-error.js';
import { Caller, type Run } from './caller.js';
import { Crew } from './crew.js';
import { Heartbeats } from './heartbeats.js';
import { Messenger } from './messenger.js';
import type { Topology } from './topology.js';

/** One pod's part in one epoch. */
export class Member extends Caller implements NetworkListener {
  readonly messenger: Messenger;
  readonly heartbeats: Heartbeats;
  readonly codec: ReedSolomon;
  #topology: Topology;
  #isStopped = false;
  #isSuperseded = false;
  readonly #crews: (Crew | undefined)[] = [];
  readonly #timers = new Set<CancelTimer>();

  constructor(run: Run, id: NodeId, topology: Topology, network: Network) {
    super(run);
    this.#topology = topology;
    this.messenger = new Messenger(id, run, network);
    this.heartbeats = new Heartbeats(this);
    const { isEventual, sites, fragmentServerIds, quorums } = topology;
    const splitCount = isEventual ? topology.countFragments(fragmentServerIds) : sites.length;
    this.codec = new ReedSolomon(quorums.dataSplits, splitCount - quorums.dataSplits);
    this.every(this.tuning.heartbeatIntervalMs, () => this.heartbeats.beat());
  }

  get topology(): Topology {
    return this.#topology;
  }

  get isStopped(): boolean {
    return this.#isStopped;
  }

  get isSuperseded(): boolean {
    return this.#isSuperseded || this.heartbeats.isSealed;
  }

  supersede(): void {
    this.#isSuperseded = true;
  }

  statusOf(pod: NodeId): Pong | undefined {
    return this.heartbeats.statusOf(pod);
  }

  crew(partition: number): Crew {
    this.#crews[partition] ??= new Crew(this, partition);
    return this.#crews[partition];
  }

  crewOfKey(key: Uint8Array): Crew {
    return this.crew(partitionOf(key));
  }

  crewOfBlob(blob: string): Crew {
    return this.crew(partitionOfBlob(blob));
  }

  /** The sites, code and quorums must be the same: they are fixed for an epoch. */
  reconfigure(topology: Topology): void {
    this.#topology = topology;
  }

  onMessage(from: NodeId, envelope: Envelope): void {
    this.messenger.receive(from, envelope);
  }

  onLinkChange(pod: NodeId, isOpen: boolean): void {
    this.heartbeats.onLinkChange(pod, isOpen);
  }

  onProgress(pod: NodeId): void {
    this.heartbeats.slowLinks.onProgress(pod);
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
