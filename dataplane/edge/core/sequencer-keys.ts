import { SequencerHead } from '../../../proto/generated/ramet/v1/commit.js';
import { type Description, StoreError } from '../../store/key-value-store.js';
import type { UpdateName } from './progress.js';

export const FORMAT_VERSION: number = 1;
export const HEAD_KEY: Uint8Array = Buffer.from('\0edge/head');

export function entryKey(position: number): Uint8Array {
  return Buffer.from(`\0edge/feed/${String(position).padStart(16, '0')}`);
}

/** Marks an update that no edge had any more, since its bucket may be unknown. */
export function lostKey({ origin, sequence }: UpdateName): Uint8Array {
  return Buffer.from(`\0edge/lost/${origin} ${sequence}`);
}

/** Marks an update that has been applied ahead of its turn, until that comes. */
export function earlyKey({ origin, sequence }: UpdateName): Uint8Array {
  return Buffer.from(`\0edge/early/${origin} ${sequence}`);
}

/** @throws StoreError */
export function decodeHead(description: Description | undefined): SequencerHead {
  if (!description) return { formatVersion: FORMAT_VERSION, position: 0, decided: {}, windowStamp: 0, earlyUpTo: {} };
  const head = SequencerHead.decode(description.attributes);
  if (head.formatVersion === FORMAT_VERSION) return head;
  const cause = `The edge tier's feed has format ${head.formatVersion}, and this pod reads format ${FORMAT_VERSION}.`;
  throw new StoreError('Unavailable', `${cause} Upgrade Ramet.`);
}
