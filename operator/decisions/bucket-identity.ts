import assert from 'node:assert/strict';
import { createHash, createHmac } from 'node:crypto';
import { DNS_LABEL_PATTERN } from '../../crds/common.js';
import type { Credential } from '../../proto/generated/ramet/v1/control.js';
import { isValidS3Name } from '../../proto/s3-name.js';
import type { BucketEntry } from './bucket-ledger.js';

const NAME_LENGTH_MAX: number = 63;
const SUFFIX_LENGTH: number = 8;

/** Names a resource, and as a rule what its objects are stored under. It outlives the resource. */
export function bucketId(namespace: string, name: string): string {
  return `${namespace}/${name}`;
}

const ACCOUNT_PREFIX: string = 'account:';

/** No namespace has a colon, so this is no bucket's id. */
export function accountId(namespace: string, name: string): string {
  return `${ACCOUNT_PREFIX}${bucketId(namespace, name)}`;
}

export function isAccountId(id: string): boolean {
  return id.startsWith(ACCOUNT_PREFIX);
}

const NAMESPACE: string = DNS_LABEL_PATTERN.source.slice(1, -1);
const ID: string = `(${ACCOUNT_PREFIX})?${NAMESPACE}/${NAMESPACE}(\\.${NAMESPACE})*`;
export const CLAIM_ID_PATTERN: RegExp = new RegExp(`^${ID}$`);
export const DATA_ID_PATTERN: RegExp = new RegExp(`^${ID}(~[0-9a-f]{8})?$`);

export function claimIdOf({ id, claimId = id }: Pick<BucketEntry, 'id' | 'claimId'>): string {
  return claimId;
}

export function parseId(id: string): { kind: 'Bucket' | 'Account'; namespace: string; name: string } {
  const [, namespace = '', name = ''] = /([^:/]*)\/([^/]*)$/.exec(id) ?? [];
  return { kind: isAccountId(id) ? 'Account' : 'Bucket', namespace, name };
}

/** As in `Bucket "shop/photos"`. */
export function describeId(id: string): string {
  return isAccountId(id) ? `Account "${id.slice(ACCOUNT_PREFIX.length)}"` : `Bucket "${id}"`;
}

/** The resource's own name where it is valid and free; otherwise that with a suffix made from the id. */
export function chooseS3Name(id: string, taken: ReadonlySet<string>): string {
  const name = id.slice(id.indexOf('/') + 1);
  if (isValidS3Name(name) && !taken.has(name)) return name;
  const plain = name.replace(/[^a-z0-9]+/g, '-');
  const stem = (isValidS3Name(`${plain.slice(0, 20)}-0`) ? plain : `b-${plain}`)
    .slice(0, NAME_LENGTH_MAX - SUFFIX_LENGTH - 1)
    .replace(/-$/, '');
  for (let attempt = 0; ; attempt++) {
    const suffix = createHash('sha256').update(`${id}\0${attempt}`).digest('hex').slice(0, SUFFIX_LENGTH);
    if (!taken.has(`${stem}-${suffix}`)) return `${stem}-${suffix}`;
  }
}

/**
 * Derived, so that a deleted or edited Secret comes back the same, while a resource made anew gets other keys.
 * Apps hold these keys: what this gives for an input must never change. `readOnlySince` is 0 for a key that may write.
 */
export function credentialFor(
  credentialSeed: string,
  uid: string,
  generation: number,
  readOnlySince: number = 0,
): Credential {
  const subject = generation === 1 && readOnlySince === 0 ? uid : `${uid}\0${generation}\0${readOnlySince}`;
  const derive = (purpose: string): Buffer =>
    createHmac('sha256', credentialSeed).update(`${purpose}\0${subject}`).digest();
  return {
    accessKeyId: `RM${derive('id').toString('hex').slice(0, 18).toUpperCase()}`,
    secretAccessKey: derive('secret').toString('hex').slice(0, 40),
    readOnly: readOnlySince > 0,
  };
}

/** Shows that somebody holds a key, and gives nothing of it away. */
export function proofOf({ accessKeyId, secretAccessKey }: Omit<Credential, 'readOnly'>): string {
  return createHash('sha256').update(`proof\0${accessKeyId}\0${secretAccessKey}`).digest('base64url').slice(0, 22);
}

/** A key that is given outright, to a cluster that lacks the seed which it was derived from. */
export type IssuedKey = readonly [
  generation: number,
  readOnlySince: number,
  accessKeyId: string,
  secretAccessKey: string,
];

function keyOf(
  credentialSeed: string,
  { uid, issued }: BucketEntry,
  generation: number,
  readOnlySince: number,
): Credential {
  const key = issued?.find((it) => it[0] === generation && it[1] === readOnlySince);
  if (key !== undefined) return { accessKeyId: key[2], secretAccessKey: key[3], readOnly: readOnlySince > 0 };
  assert(credentialSeed !== '', 'a record with no seed lacks a key');
  return credentialFor(credentialSeed, uid, generation, readOnlySince);
}

function kindsOf({ keys }: BucketEntry): number[] {
  return keys.readOnlySince > 0 ? [0, keys.readOnlySince] : [0];
}

/** Every key that the gateways are to take. */
export function workingCredentials(credentialSeed: string, entry: BucketEntry): Credential[] {
  return [entry.keys, ...entry.keys.previous].flatMap(({ generation }) =>
    kindsOf(entry).map((readOnlySince) => keyOf(credentialSeed, entry, generation, readOnlySince)),
  );
}

/** Whether it could be served with no seed. */
export function hasAllKeys(entry: BucketEntry): boolean {
  const { keys, issued = [] } = entry;
  return [keys, keys.shown, ...keys.previous].every(({ generation }) =>
    kindsOf(entry).every((readOnlySince) => issued.some((it) => it[0] === generation && it[1] === readOnlySince)),
  );
}

/** Those that work, and those that the Secrets show. */
export function issueKeys(credentialSeed: string, entry: BucketEntry): IssuedKey[] {
  const { keys } = entry;
  return [...new Set([keys, keys.shown, ...keys.previous].map(({ generation }) => generation))].flatMap((generation) =>
    kindsOf(entry).map((readOnlySince): IssuedKey => {
      const { accessKeyId, secretAccessKey } = keyOf(credentialSeed, entry, generation, readOnlySince);
      return [generation, readOnlySince, accessKeyId, secretAccessKey];
    }),
  );
}

export interface ShownCredentials {
  readonly full: Credential;
  readonly readOnly?: Credential;
}

/** The keys that apps are to be given. */
export function shownCredentials(credentialSeed: string, entry: BucketEntry): ShownCredentials {
  const { generation, readOnly } = entry.keys.shown;
  return {
    full: keyOf(credentialSeed, entry, generation, 0),
    ...(readOnly && { readOnly: keyOf(credentialSeed, entry, generation, entry.keys.readOnlySince) }),
  };
}
