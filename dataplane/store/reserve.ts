import { bucketRecordKey, keptKey, NAME_LENGTH } from './bucket-keys.js';
import { asBuffer } from './key-order.js';

/**
 * Whether a put of the key goes on when the volumes are nearly full, because some kind of delete needs it. Deletes at
 * an edge commit only through the sequencer's keys, an account's bucket is marked before it is deleted, and a claim
 * calls the collector of a deleted bucket or upload.
 */
export function maySpendReserve(key: Uint8Array): boolean {
  const text = asBuffer(key).toString('latin1');
  const isClaim = text[0] === 'p' && text.at(-NAME_LENGTH - 1) === 'c';
  const isKept = key[0] === keptKey('')[0] && text.includes('\0');
  return isClaim || isKept || key[0] === bucketRecordKey()[0] || text.startsWith('\0edge/');
}
