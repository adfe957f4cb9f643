import type { X509Certificate } from 'node:crypto';
import { fingerprintOf, parseCertificates, validityOf } from '../../links/chain.js';
import type { CheckedKeyPair, KeyPair } from '../../links/key-pair.js';
import type { Trust } from '../../proto/generated/ramet/v1/control.js';
import { ageOf, isValidAt, type KeyPairs, usable } from './key-pairs.js';

/** From here on, waiting for a silent cluster would cost more than losing it. */
const LAST_CALL_AGE: number = 0.9;

export interface RotationInput {
  /** What one cluster's pods mount. */
  readonly held: KeyPairs;
  /** What has been issued for them. */
  readonly offers: KeyPairs;
  /** In PEM: the authorities of the offers to all clusters. */
  readonly authorities: readonly string[];
  /** Of this cluster, and of each that it has links with. Undefined where that is not known. */
  readonly trusts: readonly (Trust | undefined)[];
  readonly nowMs: number;
}

/** What all of them trust, and what any of them uses. */
export function combineTrust(trusts: readonly Trust[]): Trust {
  const isShared = (authority: string): boolean => trusts.every(({ trusted }) => trusted.includes(authority));
  return {
    used: [...new Set(trusts.flatMap(({ used }) => used))].sort(),
    trusted: (trusts[0]?.trusted ?? []).filter(isShared).sort(),
  };
}

export function trustOf(pairs: KeyPairs): Trust {
  const checked = [...pairs.values()].flatMap((files) => usable(files) ?? []);
  return combineTrust(
    checked.map(({ authority, trusted }) => ({
      used: [fingerprintOf(authority)],
      trusted: trusted.map(fingerprintOf),
    })),
  );
}

function choose(name: string, { held, offers, trusts, nowMs }: RotationInput): CheckedKeyPair | undefined {
  const [current, offer] = [usable(held.get(name)), usable(offers.get(name))];
  if (offer === undefined || nowMs >= offer.untilMs) return current;
  if (current === undefined || !isValidAt(current, nowMs)) return offer;
  if (!isValidAt(offer, nowMs)) return current;
  const authority = fingerprintOf(offer.authority);
  const isTrusted =
    authority === fingerprintOf(current.authority) || trusts.every((it) => it?.trusted.includes(authority));
  return isTrusted || ageOf(current, nowMs) >= LAST_CALL_AGE ? offer : current;
}

/**
 * What one cluster's pods should mount next. A new authority comes in three steps, each of which waits for every pod
 * that these have links with: it is trusted beside the old; its certificates are used; the old one is dropped.
 *
 * Invariant: an authority comes to be trusted only by the hub's offer. What other clusters say can only hold a step up.
 * No step needs the old authority's key, or any memory on the hub.
 */
export function rotate(input: RotationInput): KeyPairs {
  const { held, offers, authorities, trusts, nowMs } = input;
  const chosen = [...new Set([...held.keys(), ...offers.keys()])].flatMap((name): [string, CheckedKeyPair][] => {
    const pair = choose(name, input);
    return pair === undefined ? [] : [[name, pair]];
  });
  const offered = authorities.flatMap(parseCertificates);
  // A cluster that has not heard of the latest offer may be moving to the one before.
  const haveAllHeard = trusts.every((it) => offered.every((latest) => it?.trusted.includes(fingerprintOf(latest))));
  const mayBeUsed = (authority: X509Certificate): boolean =>
    validityOf(authority).untilMs > nowMs &&
    (!haveAllHeard || trusts.some((it) => it?.used.includes(fingerprintOf(authority)) ?? true));
  const trusted = [
    ...offered,
    ...chosen.map(([, { authority }]) => authority),
    ...[...held.values()].flatMap((files) => usable(files)?.trusted ?? []).filter(mayBeUsed),
  ];
  const distinct = new Map(trusted.map((authority) => [fingerprintOf(authority), authority]));
  const bundle = [...distinct.keys()].sort().map((fingerprint) => distinct.get(fingerprint)?.toString());
  return new Map(chosen.map(([name, { files }]): [string, KeyPair] => [name, { ...files, 'ca.crt': bundle.join('') }]));
}
