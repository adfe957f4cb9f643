import type { Ballot } from '../../proto/generated/ramet/v1/paxos.js';
import type { DiskKey } from '../ports/ports.js';
import { partitionOf } from '../ring/partitions.js';
import { asBuffer } from '../store/key-order.js';

// The layout of the database of an acceptor or a key-lookup server. Changing any of it needs a new volume format.

export const ROSTER_KEY: DiskKey = 'm/roster';
export const HOLDINGS_KEY: DiskKey = 'm/holdings';
/** By partition. Fragment servers have these three too. */
export const PARTITION_STATES: DiskKey = 'm/p';
export const DIGESTS: DiskKey = 'm/d';
export const CLOCK_KEY: DiskKey = 'm/clock';
/** The volume's past runs, how far its latest has got, and by pod how far it has seen the others get. */
export const HISTORY_KEY: DiskKey = 'm/history';
export const SYNCS_KEY: DiskKey = 'm/syncs';
export const WITNESSED: DiskKey = 'm/seen/';
/** No record has promised a version above this. */
export const PROMISED_KEY: DiskKey = 'm/max-promised';
export const WRITE_COUNT_KEY: DiskKey = 'm/writes';
/** Every key that has a record, in key order, for listings. */
export const NAME_INDEX: DiskKey = 'n';
/** The keys whose record holds no committed item, for the sweeper. */
export const VACANT_INDEX: DiskKey = 'v';
/** The keys that some site may lack, by that site. */
export const LAG_INDEX: DiskKey = 'l';
/** In a class with an edge tier, the objects whose latest change is not known to be in its feed. */
export const CHANGE_INDEX: DiskKey = 'e';
/** The blobs that each fragment server is yet to be told are dead. */
export const RELEASES: DiskKey = 'g';
/** The subjects of claims that have ended, by when they are next due. */
export const ENDED_CLAIMS: DiskKey = 'c';
/** Records and splits go by partition, so that a partition is one range of each. */
export const RECORDS: DiskKey = 'r';
export const SPLITS: DiskKey = 's';

export function toDiskKey(bytes: Uint8Array): DiskKey {
  return asBuffer(bytes).toString('latin1');
}

export function fromDiskKey(key: DiskKey): Buffer {
  // For keys of the usual length, a loop is faster than a call into Node's C++.
  const bytes = Buffer.allocUnsafe(key.length);
  for (let index = 0; index < key.length; index++) bytes[index] = key.charCodeAt(index);
  return bytes;
}

export function recordsOf(partition: number): DiskKey {
  return RECORDS + String.fromCharCode(partition);
}

export function recordKey(key: Uint8Array): DiskKey {
  return recordsOf(partitionOf(key)) + toDiskKey(key);
}

/** The attempt that made a value names it among all values of all keys. */
export function splitKey(key: Uint8Array, valueId: Ballot): DiskKey {
  const bytes = Buffer.allocUnsafe(21);
  bytes.writeUInt8(partitionOf(key), 0);
  bytes.writeDoubleBE(valueId.stamp, 1);
  bytes.writeDoubleBE(valueId.origin, 9);
  bytes.writeUInt32BE(valueId.step, 17);
  return SPLITS + toDiskKey(bytes);
}

/** Eight bytes that sort as the stamps do. */
export function stampKey(stamp: number): DiskKey {
  const bytes = Buffer.allocUnsafe(8);
  bytes.writeDoubleBE(stamp);
  return toDiskKey(bytes);
}

/** Reads the stamp that a key begins with. */
export function readStampKey(key: DiskKey): number {
  return fromDiskKey(key).readDoubleBE();
}

/** The least key above all that begin with `prefix`, which must hold a byte below 0xff. */
export function prefixEnd(prefix: DiskKey): DiskKey {
  let last = prefix.length - 1;
  while (prefix.charCodeAt(last) === 0xff) last--;
  return prefix.slice(0, last) + String.fromCharCode(prefix.charCodeAt(last) + 1);
}
