import { createHmac, createPrivateKey, createPublicKey, type KeyObject, randomBytes, sign, verify } from 'node:crypto';
import type { ClassRecord } from './class-record.js';

/** A member whose term has dropped out shows its record, and the hub takes the term back in. */
export const TERMS_MAX: number = 32;
/** The DER that precedes a raw Ed25519 key. */
const PRIVATE_PREFIX: Buffer = Buffer.from('302e020100300506032b657004220420', 'hex');

/** Which changes a record has been through. A count alone would not do: a restored hub counts the same numbers again. */
export interface Lineage {
  /** The public key of each seed that the class has had. The first tells the class from another of its name. */
  readonly signers: readonly string[];
  /** How many changes were made in each term of a hub's Lease, the latest term last. */
  readonly terms: readonly (readonly [term: string, count: number])[];
}

/** Names one version of one class's record. */
export interface Position {
  readonly origin: string;
  readonly term: string;
  readonly count: number;
}

export function positionOf(lineage: Lineage | undefined): Position | undefined {
  const [origin, last] = [lineage?.signers[0], lineage?.terms.at(-1)];
  return origin === undefined || last === undefined ? undefined : { origin, term: last[0], count: last[1] };
}

/** Whether the record with `lineage` is the one at `position`, or was made from it. */
export function descends(lineage: Lineage | undefined, { origin, term, count }: Position): boolean {
  return lineage?.signers[0] === origin && lineage.terms.some(([it, reached]) => it === term && reached >= count);
}

/** That of a record which replaces both. `other`'s latest term is kept, whatever else is dropped. */
export function joinLineages(own: Lineage, other: Lineage): Lineage {
  const terms = new Map(own.terms);
  for (const [term, count] of other.terms) {
    const reached = Math.max(count, terms.get(term) ?? 0);
    if (term === other.terms.at(-1)?.[0]) terms.delete(term);
    if (terms.has(term) || term === other.terms.at(-1)?.[0]) terms.set(term, reached);
  }
  const older = other.terms.filter(([term]) => !terms.has(term));
  return { signers: [...new Set([...own.signers, ...other.signers])], terms: [...older, ...terms] };
}

let lastKey: { readonly seed: string; readonly key: KeyObject } | undefined;

function signingKey(seed: string): KeyObject {
  if (lastKey?.seed !== seed) {
    const key = Buffer.concat([PRIVATE_PREFIX, createHmac('sha256', seed).update('lineage').digest()]);
    lastKey = { seed, key: createPrivateKey({ key, format: 'der', type: 'pkcs8' }) };
  }
  return lastKey.key;
}

export function signText(seed: string, text: string): string {
  return sign(null, Buffer.from(text), signingKey(seed)).toString('base64url');
}

/** Whether a hub of this class signed it. */
export function isSigned({ signers }: Lineage, text: string, signature: string): boolean {
  return signers.some((signer) => {
    const key = createPublicKey({ key: { kty: 'OKP', crv: 'Ed25519', x: signer }, format: 'jwk' });
    return verify(null, Buffer.from(text), key, Buffer.from(signature, 'base64url'));
  });
}

/** Counts one change by the hub that holds `term`. A record that came from a member has no seed, and gets one. */
export function stamp(record: ClassRecord, term: string): ClassRecord {
  const credentialSeed = record.credentialSeed || randomBytes(32).toString('base64url');
  const signer = String(createPublicKey(signingKey(credentialSeed)).export({ format: 'jwk' }).x);
  const { signers, terms } = record.lineage ?? { signers: [], terms: [] };
  const count = (terms.find(([it]) => it === term)?.[1] ?? 0) + 1;
  const lineage: Lineage = {
    signers: [...new Set([...signers, signer])],
    terms: [...terms.filter(([it]) => it !== term).slice(1 - TERMS_MAX), [term, count]],
  };
  return { ...record, credentialSeed, lineage };
}
