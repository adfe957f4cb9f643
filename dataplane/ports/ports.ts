import type { Epoch } from '../../proto/generated/ramet/v1/control.js';
import type { Envelope } from '../../proto/generated/ramet/v1/peer.js';

export type CancelTimer = () => void;

export interface Clock {
  /** Steady, for measuring how long things take. Only progress depends on that, never safety. */
  nowMs(): number;
  /** Since 1970, as the machine has it now. It may be wrong by any amount, and may be set at any moment. */
  timeOfDayMs(): number;
  after(delayMs: number, action: () => void): CancelTimer;
}

export interface Random {
  /** Uniform in [0, 1), with at least 48 random bits. */
  fraction(): number;
}

/** A seat, one of its pods, or a name that any other pod makes up for one run. */
export type NodeId = string;

export interface Network {
  /** Never waits and never fails: a message may be lost, overtaken or repeated, but for `EdgeClient`'s writes. */
  send(to: NodeId, envelope: Envelope): void;
}

export interface NetworkListener {
  onMessage(from: NodeId, envelope: Envelope): void;
  /** A hint that spares waiting for heartbeats. */
  onLinkChange(pod: NodeId, isOpen: boolean): void;
  /** A long message to or from the pod is getting on. Heartbeats and other messages wait behind it. */
  onProgress?(pod: NodeId): void;
}

/** One pod's links to the servers of one epoch. */
export interface Connection extends Network {
  listener: NetworkListener | undefined;
  reconfigure(epoch: Epoch): void;
  close(): void;
}

/** One character for each byte, so that keys compare in byte order and can index a Map. */
export type DiskKey = string;

export interface Disk {
  get(key: DiskKey): Uint8Array | undefined;
  /** The keys from `from` up to, but without, `below`. */
  keys(from: DiskKey, below: DiskKey, limit: number): Promise<DiskKey[]>;
  /** Atomic, and durable once it resolves. `undefined` deletes. One at a time, and none after one has failed. */
  write(changes: ReadonlyMap<DiskKey, Uint8Array | undefined>): Promise<void>;
  /** No more than the reserve is free, of bytes or of inodes. It is kept for deletes. */
  isNearlyFull(): boolean;
  /** Half of the reserve is gone too. */
  isCriticallyFull(): boolean;
}

/** Files in one directory, by name. */
export interface Files {
  /** Makes the file if need be. Durable once it resolves. */
  write(name: string, offset: number, parts: readonly Uint8Array[]): Promise<void>;
  /** Gives less, or nothing, where the file is short or missing. */
  read(name: string, offset: number, length: number): Promise<Uint8Array>;
  /** Durable once it resolves. The file need not exist. */
  remove(name: string): Promise<void>;
}

export interface Log {
  info(fields: object, message: string): void;
  warn(fields: object, message: string): void;
}

export interface Ports {
  readonly clock: Clock;
  readonly random: Random;
  readonly log: Log;
  connect(epoch: Epoch, self: NodeId): Connection;
}
