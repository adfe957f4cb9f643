import { crc32 } from 'node:zlib';
import { encode } from '../../../proto/encode.js';
import { type SessionState, SessionToken } from '../../../proto/generated/ramet/v1/clients.js';
import type { Shelf, UpdateName } from './kept-updates.js';
import type { Session } from './replica-port.js';
import { sequenceOf } from './sequencer-keys.js';

// The two things that clients carry: session tokens, and the ids of updates.

const FORMAT_VERSION: number = 1;
const TOKEN_MAX_LENGTH: number = 8192;

export const NEW_SESSION: SessionState = { updates: {}, position: 0 };

export function mergeSessions(left: Session, right: Session): Session {
  const updates = { ...left.updates };
  for (const [origin, sequence] of Object.entries(right.updates))
    updates[origin] = Math.max(sequence, sequenceOf(updates, origin));
  return { updates, position: Math.max(left.position, right.position) };
}

export function formatToken(className: string, state: SessionState): string {
  return Buffer.from(encode(SessionToken, { formatVersion: FORMAT_VERSION, className, state })).toString('base64url');
}

/** An empty token begins a session. Nothing for one that this class did not give. */
export function parseToken(className: string, text: string): SessionState | undefined {
  if (text === '') return NEW_SESSION;
  if (text.length > TOKEN_MAX_LENGTH || !/^[\w-]+$/.test(text)) return undefined;
  try {
    const { formatVersion, state, ...token } = SessionToken.decode(Buffer.from(text, 'base64url'));
    const counts = state && [state.position, ...Object.values(state.updates)];
    const isSound = counts?.every((count) => Number.isSafeInteger(count) && count >= 0);
    return isSound && formatVersion === FORMAT_VERSION && token.className === className ? state : undefined;
  } catch {
    return undefined;
  }
}

/** It ends in a checksum, since an id that was mistyped, or is another bucket's, would pass for committed. */
export function formatUpdateId({ ownerId, bucketName }: Shelf, { origin, sequence }: UpdateName): string {
  const name = `${origin}.${sequence}`;
  const owner = ownerId.includes(':') ? `${ownerId} ${bucketName}` : ownerId;
  return `${name}.${crc32(`${owner} ${name}`).toString(16).padStart(8, '0')}`;
}

export function parseUpdateId(shelf: Shelf, text: string): UpdateName | undefined {
  const [, origin, digits] = /^([!-~]{1,200})\.([1-9]\d{0,14})\.[0-9a-f]{8}$/.exec(text) ?? [];
  const name = origin === undefined ? undefined : { origin, sequence: Number(digits) };
  return name && formatUpdateId(shelf, name) === text ? name : undefined;
}
