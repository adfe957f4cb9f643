import { encode } from '../../../proto/encode.js';
import { type SessionState, SessionToken } from '../../../proto/generated/ramet/v1/clients.js';
import { mergeProgress } from './progress.js';
import type { Session } from './replica-port.js';

const FORMAT_VERSION: number = 1;
const TOKEN_MAX_LENGTH: number = 8192;

export const NEW_SESSION: SessionState = { updates: {}, position: 0 };

export function mergeSessions(left: Session, right: Session): Session {
  return { updates: mergeProgress(left.updates, right.updates), position: Math.max(left.position, right.position) };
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
