import { createHash, createHmac } from 'node:crypto';
import type { Credential } from '../../proto/generated/ramet/v1/control.js';

const NAME_LENGTH_MAX: number = 63;
const SUFFIX_LENGTH: number = 8;

/** What the objects are stored under. It outlives the resource, so that retained objects come back with it. */
export function bucketId(namespace: string, name: string): string {
  return `${namespace}/${name}`;
}

/** Amazon's rules, with the affixes that it reserves: SDKs route some of those elsewhere. */
export function isValidS3Name(name: string): boolean {
  return (
    /^[a-z0-9][a-z0-9.-]{1,61}[a-z0-9]$/.test(name) &&
    !/\.\.|\.-|-\./.test(name) &&
    !/^\d+\.\d+\.\d+\.\d+$/.test(name) &&
    !/^(xn--|sthree-|amzn-s3-demo-)/.test(name) &&
    !/(-s3alias|--ol-s3|\.mrap|--x-s3|--xa-s3|--table-s3)$/.test(name)
  );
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

/** Derived, so that a deleted or edited Secret comes back the same, while a Bucket made anew gets other keys. */
export function credentialFor(credentialSeed: string, uid: string): Credential {
  const derive = (purpose: string): Buffer =>
    createHmac('sha256', credentialSeed).update(`${purpose}\0${uid}`).digest();
  return {
    accessKeyId: `RM${derive('id').toString('hex').slice(0, 18).toUpperCase()}`,
    secretAccessKey: derive('secret').toString('hex').slice(0, 40),
    readOnly: false,
  };
}
