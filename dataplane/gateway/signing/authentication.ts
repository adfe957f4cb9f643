import type { Principal } from '../directory.js';
import { S3Error } from '../s3-error.js';
import type { SignatureChain } from './signature-v4.js';

export interface PayloadSigning {
  /** As in x-amz-content-sha256. */
  readonly payloadHash: string;
  /** For a body in signed chunks. */
  createChain(): SignatureChain;
}

/** A request whose signature is right. Its body is not yet checked against `payloadHash`. */
export interface Authentication extends PayloadSigning {
  readonly principal: Principal;
  /** The one that it is signed for. */
  readonly region: string;
}

export const UNSIGNED_PAYLOAD: PayloadSigning = {
  payloadHash: 'UNSIGNED-PAYLOAD',
  createChain() {
    throw new S3Error('InvalidRequest', 'Signed chunks need Signature Version 4.');
  },
};

export function signatureMismatch(): S3Error {
  const fix = 'Check the secret key, and that no proxy changes the path or a signed header.';
  return new S3Error('SignatureDoesNotMatch', `The signature does not match the request. ${fix}`);
}
