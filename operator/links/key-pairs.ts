import { LRUCache } from 'lru-cache';
import type { Validity } from '../../links/chain.js';
import { type CheckedKeyPair, checkKeyPair, KEY_PAIR_FILES, type KeyPair } from '../../links/key-pair.js';
import { messageOf } from '../error-message.js';

/** By the name in the certificate. */
export type KeyPairs = ReadonlyMap<string, KeyPair>;

/** A check verifies signatures, and the same files are looked at over and over. */
const verdicts = new LRUCache<string, CheckedKeyPair | string>({ max: 4096 });

/** Gives a clause that says why not, where the files do not belong together. */
export function examine(files: KeyPair): CheckedKeyPair | string {
  const key = KEY_PAIR_FILES.map((name) => files[name]).join('\0');
  let verdict = verdicts.get(key);
  try {
    verdict ??= checkKeyPair(files);
  } catch (error) {
    verdict = messageOf(error);
  }
  verdicts.set(key, verdict);
  return verdict;
}

export function usable(files: KeyPair | undefined): CheckedKeyPair | undefined {
  const verdict = files && examine(files);
  return typeof verdict === 'string' ? undefined : verdict;
}

/** 0 at its start, and 1 at its expiry. */
export function ageOf({ fromMs, untilMs }: Validity, nowMs: number): number {
  return (nowMs - fromMs) / (untilMs - fromMs);
}

export function isValidAt({ fromMs, untilMs }: Validity, nowMs: number): boolean {
  return fromMs <= nowMs && nowMs < untilMs;
}
