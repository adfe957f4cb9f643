import { createHmac, hash, timingSafeEqual } from 'node:crypto';
import type { Directory, Principal } from '../directory.js';
import { S3Error } from '../s3-error.js';
import { type S3Request, uriEncode, uriEncodePath } from '../s3-request.js';
import { type Authentication, signatureMismatch } from './authentication.js';
import { ALGORITHM, type Claim, parseClaim } from './claim-v4.js';

export const EMPTY_SHA256: string = hash('sha256', '');
/** For each principal. A scope holds a date and a region's name, which the client chooses. */
const SIGNING_KEYS_MAX: number = 16;

function hmac(key: Buffer, text: string): Buffer {
  return createHmac('sha256', key).update(text).digest();
}

export function deriveSigningKey({ secretAccessKey }: Pick<Principal, 'secretAccessKey'>, scope: string): Buffer {
  return scope.split('/').reduce(hmac, Buffer.from(`AWS4${secretAccessKey}`));
}

export function isSignatureOf(signature: string, signingKey: Buffer, lines: readonly string[]): boolean {
  if (!/^[0-9a-f]{64}$/.test(signature)) return false;
  return timingSafeEqual(Buffer.from(signature, 'hex'), hmac(signingKey, lines.join('\n')));
}

function canonicalQuery({ query }: S3Request): string {
  return [...query]
    .filter(([name]) => name !== 'X-Amz-Signature')
    .map(([name, value]) => [uriEncode(name), uriEncode(value)] as const)
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([name, value]) => `${name}=${value}`)
    .join('&');
}

function canonicalHeaders({ sentHeaders }: S3Request, { signedHeaders }: Claim): string {
  const names = new Set(signedHeaders.split(';'));
  // The payload's hash is signed whether it is listed or not.
  const amzNames = [...sentHeaders.keys()].filter(
    (name) => name.startsWith('x-amz-') && name !== 'x-amz-content-sha256',
  );
  const unsigned = ['host', ...amzNames].filter((name) => !names.has(name));
  if (unsigned.length > 0) throw new S3Error('AccessDenied', `These headers must be signed: ${unsigned.join(', ')}.`);
  return [...names].map((name) => `${name}:${sentHeaders.get(name)?.replace(/[ \t]+/g, ' ') ?? ''}\n`).join('');
}

export function authenticateV4(request: S3Request, directory: Directory, nowMs: number): Authentication {
  const claim = parseClaim(request, nowMs);
  const principal = directory.principal(claim.accessKeyId);
  const { signingKeys } = principal;
  const cachedKey = signingKeys.get(claim.scope);
  const signingKey = cachedKey ?? deriveSigningKey(principal, claim.scope);

  const rest = [canonicalQuery(request), canonicalHeaders(request, claim), claim.signedHeaders, claim.payloadHash];
  const isSignedWith = (path: string): boolean => {
    const digest = hash('sha256', Buffer.from([request.method, path, ...rest].join('\n'), 'latin1'));
    return isSignatureOf(claim.signature, signingKey, [ALGORITHM, claim.timestamp, claim.scope, digest]);
  };
  // Some clients sign the path as they send it. Both spellings decode to the same key.
  const canonicalPath = uriEncodePath(request.path);
  if (!isSignedWith(canonicalPath) && (request.rawPath === canonicalPath || !isSignedWith(request.rawPath))) {
    throw signatureMismatch();
  }
  // Only now, so that nobody without the secret can flush the cache.
  if (cachedKey === undefined) {
    if (signingKeys.size >= SIGNING_KEYS_MAX) signingKeys.clear();
    signingKeys.set(claim.scope, signingKey);
  }
  const [, region = ''] = claim.scope.split('/');
  return {
    principal,
    region,
    payloadHash: claim.payloadHash,
    createChain: () => new SignatureChain(claim, signingKey),
  };
}

/** Each signature in a streamed body covers the one before it, so chunks cannot be dropped or reordered. */
export class SignatureChain {
  readonly #claim: Claim;
  readonly #signingKey: Buffer;
  #previous: string;

  constructor(claim: Claim, signingKey: Buffer) {
    this.#claim = claim;
    this.#signingKey = signingKey;
    this.#previous = claim.signature;
  }

  verifyChunk(signature: string, dataSha256: string): void {
    this.#verify(signature, 'PAYLOAD', [EMPTY_SHA256, dataSha256]);
  }

  verifyTrailer(signature: string, canonicalTrailer: string): void {
    this.#verify(signature, 'TRAILER', [hash('sha256', Buffer.from(canonicalTrailer, 'latin1'))]);
  }

  #verify(signature: string, kind: string, digests: readonly string[]): void {
    const claim = this.#claim;
    const lines = [`${ALGORITHM}-${kind}`, claim.timestamp, claim.scope, this.#previous, ...digests];
    if (!isSignatureOf(signature, this.#signingKey, lines)) {
      throw new S3Error('SignatureDoesNotMatch', 'A signature within the aws-chunked body does not match.');
    }
    this.#previous = signature;
  }
}
