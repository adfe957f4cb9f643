import assert from 'node:assert';
import type { Configuration, Epoch } from '../../proto/generated/ramet/v1/control.js';
import type { Connection, NodeId, Ports } from '../ports/ports.js';
import type { Run } from './caller.js';
import { Member } from './member.js';
import { SharedClock } from './shared-clock.js';
import { Topology } from './topology.js';
import type { Tuning } from './tuning.js';

export type EpochsConfiguration = Pick<Configuration, 'epochs' | 'isMoving' | 'edge' | 'featureLevel'>;

export interface NodeOptions {
  readonly region: string;
  /** A server's pod id and epoch. Absent for a gateway. */
  readonly home?: { readonly id: NodeId; readonly epoch: number } | undefined;
  readonly configuration: EpochsConfiguration;
  readonly tuning: Tuning;
  readonly ports: Ports;
}

/**
 * The epochs that one pod takes part in. A gateway joins all; a server joins its own and, if it is a site of an epoch
 * that imports, the one before, as a gateway would.
 */
export class Epochs {
  readonly run: Run;
  readonly #options: NodeOptions;
  readonly #visitsPrevious: boolean;
  readonly #joined = new Map<number, { readonly member: Member; readonly connection: Connection }>();
  /** Oldest first. */
  #members: readonly Member[] = [];
  readonly #onJoin: ((member: Member) => void)[] = [];
  #hasEdge = false;
  #feedStart = 0;
  #featureLevel = 0;

  constructor(options: NodeOptions, visitsPrevious = true) {
    const { clock, random, log } = options.ports;
    const origin = Math.floor(random.fraction() * 2 ** 52);
    this.run = { origin, clock, random, log, tuning: options.tuning, sharedClock: new SharedClock(clock) };
    this.#options = options;
    this.#visitsPrevious = visitsPrevious;
    this.reconfigure(options.configuration);
  }

  /** Where requests go. It moves on when the operator says so, or when the older epoch is found sealed. */
  get active(): Member {
    const [oldest, next] = this.#members;
    assert(oldest, 'a pod has an epoch');
    return next && oldest.isSuperseded ? next : oldest;
  }

  /** While the active epoch imports: the one before it. */
  get previous(): Member | undefined {
    const [oldest] = this.#members;
    return oldest === this.active ? undefined : oldest;
  }

  /** The class names a replication policy. */
  get hasEdge(): boolean {
    return this.#hasEdge;
  }

  /** Which behaviours this pod may use. See `proto/feature-level.ts`. */
  get featureLevel(): number {
    return this.#featureLevel;
  }

  /** The position from which the edges' feed begins again after a loss of data, or 0. */
  get feedStart(): number {
    return this.#feedStart;
  }

  get all(): readonly Member[] {
    return this.#members;
  }

  /** A server's own. */
  get home(): Member {
    const home = this.member(this.#options.home?.epoch ?? 0);
    assert(home, 'a server is a member of its own epoch');
    return home;
  }

  member(epoch: number): Member | undefined {
    return this.#joined.get(epoch)?.member;
  }

  /** Calls `action` with each member, now and whenever another epoch is joined. */
  onEach(action: (member: Member) => void): void {
    this.#onJoin.push(action);
    for (const member of this.#members) action(member);
  }

  /** A configuration without a server's own epoch changes nothing: that server is about to be stopped. */
  reconfigure({ epochs, isMoving, edge, featureLevel = 0 }: EpochsConfiguration): void {
    const { home, region } = this.#options;
    const isWanted = ({ number }: Epoch): boolean =>
      !home || number === home.epoch || (number < home.epoch && this.#visitsPrevious);
    const wanted = epochs.filter(isWanted);
    if (home && !wanted.some(({ number }) => number === home.epoch)) return;
    this.#hasEdge = edge !== undefined;
    this.#feedStart = edge?.feedStart ?? 0;
    this.#featureLevel = featureLevel;
    for (const number of this.#joined.keys()) if (!wanted.some((epoch) => epoch.number === number)) this.#leave(number);
    this.#members = wanted.map((epoch) => {
      const topology = new Topology(epoch, region, epoch !== epochs[0]);
      const { member, connection } = this.#joined.get(epoch.number) ?? this.#join(epoch, topology);
      connection.reconfigure(epoch);
      member.reconfigure(topology);
      if (isMoving && epoch !== epochs.at(-1)) member.supersede();
      return member;
    });
  }

  stop(): void {
    for (const { member, connection } of this.#joined.values()) {
      member.stop();
      connection.close();
    }
  }

  #join(epoch: Epoch, topology: Topology): { readonly member: Member; readonly connection: Connection } {
    const { home, ports } = this.#options;
    const id = epoch.number === home?.epoch ? home.id : `visitor/${this.run.origin.toString(16)}`;
    const connection = ports.connect(epoch, id);
    const member = new Member(this.run, id, topology, connection);
    connection.listener = member;
    this.#joined.set(epoch.number, { member, connection });
    for (const action of this.#onJoin) action(member);
    return { member, connection };
  }

  #leave(epoch: number): void {
    const joined = this.#joined.get(epoch);
    this.#joined.delete(epoch);
    joined?.member.supersede();
    joined?.member.stop();
    joined?.connection.close();
  }
}

/** Something that each epoch has its own of, made when it is first needed. */
export function perMember<Value>(create: (member: Member) => Value): (member: Member) => Value {
  const values = new WeakMap<Member, Value>();
  return (member) => {
    const value = values.get(member) ?? create(member);
    values.set(member, value);
    return value;
  };
}
