import type { Directory } from '../directory.js';
import { S3Error } from '../s3-error.js';
import type { Fields, S3Request } from '../s3-request.js';
import type { Authentication } from './authentication.js';
import { authenticateV2, isSignedV2 } from './signature-v2.js';
import { authenticateV4 } from './signature-v4.js';

export function checkNoSessionToken(fields: Fields): void {
  if (fields.get('x-amz-security-token')) {
    throw new S3Error('InvalidToken', 'These credentials have no session token. Unset AWS_SESSION_TOKEN.');
  }
}

export function authenticate(request: S3Request, directory: Directory, nowMs: number): Authentication {
  const authentication = (isSignedV2(request) ? authenticateV2 : authenticateV4)(request, directory, nowMs);
  checkNoSessionToken(request.headers);
  return authentication;
}
