import { createPrivateKey, X509Certificate } from 'node:crypto';
import { type Validity, validityOf } from '../../links/chain.js';
import { type Identity, nameOf } from '../../links/identity.js';
import type { KeyPair } from '../../links/key-pair.js';
import { ageOf, isValidAt, type KeyPairs, usable } from './key-pairs.js';
import type { Authority } from './signing.js';

export const DEFAULT_LIFETIME: string = '180d';
/** Early, since what is left of a certificate is how long its cluster can do without the hub. */
export const RENEWAL_AGE: number = 1 / 3;
/** In lifetimes of a certificate. */
const AUTHORITY_LIFETIMES: number = 10;
const AUTHORITY_LEFT_MIN_LIFETIMES: number = 2;
const CLOCK_SKEW_MAX_MS: number = 3_600_000;

export interface Terms {
  readonly lifetimeMs: number;
  readonly nowMs: number;
}

/** It starts early, for peers whose clocks are behind. */
function validityFor(lifetimes: number, { lifetimeMs, nowMs }: Terms): Validity {
  const fromMs = nowMs - Math.min(CLOCK_SKEW_MAX_MS, lifetimeMs / 10);
  return { fromMs, untilMs: fromMs + lifetimes * lifetimeMs };
}

function canSign(authority: Authority, { lifetimeMs, nowMs }: Terms): boolean {
  try {
    const certificate = new X509Certificate(authority['tls.crt']);
    const { fromMs, untilMs } = validityOf(certificate);
    const key = createPrivateKey({ key: authority['tls.key'], passphrase: '' });
    const isWhole = certificate.ca && certificate.checkPrivateKey(key);
    const lasts = fromMs <= nowMs && untilMs - nowMs >= AUTHORITY_LEFT_MIN_LIFETIMES * lifetimeMs;
    return isWhole && lasts && key.asymmetricKeyDetails?.namedCurve === 'prime256v1';
  } catch {
    return false;
  }
}

/** The same one, or a new one where it is missing, damaged or running out. That is all it takes to start a rotation. */
export async function renewAuthority(authority: Authority | undefined, terms: Terms): Promise<Authority> {
  if (authority !== undefined && canSign(authority, terms)) return authority;
  return (await import('./signing.js')).createAuthority(validityFor(AUTHORITY_LIFETIMES, terms));
}

function isCurrent(files: KeyPair, name: string, authority: Authority, { lifetimeMs, nowMs }: Terms): boolean {
  const pair = usable(files);
  if (pair === undefined || files['ca.crt'] !== authority['tls.crt'] || nameOf(pair.identity) !== name) return false;
  const hasLifetime = Math.abs(pair.untilMs - pair.fromMs - lifetimeMs) <= 2000;
  return hasLifetime && isValidAt(pair, nowMs) && ageOf(pair, nowMs) < RENEWAL_AGE;
}

/** A pair for each identity: the one in `issued` while that is current, and otherwise a new one with a new key. */
export async function renewKeyPairs(
  issued: KeyPairs,
  identities: readonly Identity[],
  authority: Authority,
  terms: Terms,
): Promise<KeyPairs> {
  const pairs = new Map<string, KeyPair>();
  for (const identity of identities) {
    const name = nameOf(identity);
    const last = pairs.get(name) ?? issued.get(name);
    if (last !== undefined && isCurrent(last, name, authority, terms)) pairs.set(name, last);
    else pairs.set(name, await (await import('./signing.js')).issue(authority, identity, validityFor(1, terms)));
  }
  return pairs;
}
