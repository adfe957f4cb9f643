import { S3Error, type S3ErrorCode } from '../s3-error.js';
import type { S3Request } from '../s3-request.js';

export const ALGORITHM: string = 'AWS4-HMAC-SHA256';
const SKEW_MAX_MS: number = 15 * 60 * 1000;
const EXPIRES_MAX_SECONDS: number = 7 * 24 * 60 * 60;

/** What a request says about its own signature: well formed and in date, but not yet verified. */
export interface Claim {
  readonly accessKeyId: string;
  /** `DATE/REGION/s3/aws4_request`. */
  readonly scope: string;
  /** `YYYYMMDDTHHMMSSZ`. */
  readonly timestamp: string;
  readonly signedHeaders: string;
  readonly signature: string;
  readonly payloadHash: string;
}

function formatTimestamp(timeMs: number): string {
  return new Date(timeMs).toISOString().replace(/[-:]|\.\d+/g, '');
}

/** Under load, nearly every request is dated in the same second as the one before. */
let lastParsed = { text: '', timeMs: Number.NaN };

/** NaN for anything but a real moment in the basic ISO 8601 form. */
function parseTimestamp(text: string): number {
  if (text === lastParsed.text) return lastParsed.timeMs;
  const timeMs = Date.parse(text.replace(/^(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d)Z$/, '$1-$2-$3T$4:$5:$6Z'));
  lastParsed = { text, timeMs: !Number.isNaN(timeMs) && formatTimestamp(timeMs) === text ? timeMs : Number.NaN };
  return lastParsed.timeMs;
}

export function parseCredential(
  text: string,
  timestamp: string,
  code: S3ErrorCode,
): Pick<Claim, 'accessKeyId' | 'scope'> {
  const [, accessKeyId, scope] = /^(.+)\/(\d{8}\/[^/]{0,128}\/s3\/aws4_request)$/.exec(text) ?? [];
  if (accessKeyId === undefined || scope === undefined) {
    throw new S3Error(code, 'The credential must have the form ACCESS_KEY/YYYYMMDD/REGION/s3/aws4_request.');
  }
  if (scope.slice(0, 8) !== timestamp.slice(0, 8)) {
    throw new S3Error(code, "The credential's date is not the date of the request.");
  }
  return { accessKeyId, scope };
}

export function checkRequestTime(timeMs: number, nowMs: number): void {
  if (!(timeMs >= 0)) throw new S3Error('AccessDenied', 'A signed request needs a valid x-amz-date or Date header.');
  if (Math.abs(timeMs - nowMs) > SKEW_MAX_MS) {
    const times = `The request is dated ${formatTimestamp(timeMs)}, and the gateway's time is ${formatTimestamp(nowMs)}`;
    throw new S3Error('RequestTimeTooSkewed', `${times}. The clocks must agree within 15 minutes.`);
  }
}

function headerClaim({ sentHeaders }: S3Request, authorization: string, nowMs: number): Claim {
  if (/^AWS4-\S+ /.test(authorization) && !authorization.startsWith(`${ALGORITHM} `)) {
    throw new S3Error('InvalidRequest', `This way of signing is not supported. Please use ${ALGORITHM}.`);
  }
  if (!authorization.startsWith(ALGORITHM)) {
    throw new S3Error('InvalidArgument', `The Authorization header must begin with ${ALGORITHM}.`);
  }
  const parts = authorization
    .slice(ALGORITHM.length)
    .split(',')
    .map((part) => part.trim());
  const [credential, signedHeaders, signature] = ['Credential=', 'SignedHeaders=', 'Signature='].map((label) =>
    parts.find((part) => part.startsWith(label))?.slice(label.length),
  );
  if (parts.length !== 3 || !credential || !signedHeaders || !signature) {
    const message = 'The Authorization header needs Credential, SignedHeaders and Signature, once each.';
    throw new S3Error('AuthorizationHeaderMalformed', message);
  }
  const amzDate = sentHeaders.get('x-amz-date');
  const date = amzDate ?? sentHeaders.get('date') ?? '';
  const timeMs =
    amzDate === undefined && /^\w{3}, \d\d \w{3} \d{4} /.test(date) ? Date.parse(date) : parseTimestamp(date);
  checkRequestTime(timeMs, nowMs);
  const timestamp = amzDate ?? formatTimestamp(timeMs);
  const identity = parseCredential(credential, timestamp, 'AuthorizationHeaderMalformed');
  const payloadHash = sentHeaders.get('x-amz-content-sha256');
  if (payloadHash === undefined) throw new S3Error('InvalidRequest', 'The header x-amz-content-sha256 is required.');
  return { ...identity, timestamp, signedHeaders, signature, payloadHash };
}

function queryClaim({ query, headers }: S3Request, nowMs: number): Claim {
  const code = 'AuthorizationQueryParametersError';
  const required = (name: string): string => {
    const value = query.get(name);
    if (!value) throw new S3Error(code, `A presigned URL needs the query parameter ${name}.`);
    return value;
  };
  if (required('X-Amz-Algorithm') !== ALGORITHM) throw new S3Error(code, `X-Amz-Algorithm must be ${ALGORITHM}.`);
  const timestamp = required('X-Amz-Date');
  const timeMs = parseTimestamp(timestamp);
  if (Number.isNaN(timeMs)) throw new S3Error(code, 'X-Amz-Date must have the form YYYYMMDDTHHMMSSZ.');
  const expires = required('X-Amz-Expires');
  if (!/^\d+$/.test(expires) || Number(expires) > EXPIRES_MAX_SECONDS) {
    throw new S3Error(code, `X-Amz-Expires must be from 0 to ${EXPIRES_MAX_SECONDS} seconds, which is a week.`);
  }
  const claim: Claim = {
    ...parseCredential(required('X-Amz-Credential'), timestamp, code),
    timestamp,
    signedHeaders: required('X-Amz-SignedHeaders'),
    signature: required('X-Amz-Signature'),
    payloadHash: headers.get('x-amz-content-sha256') ?? 'UNSIGNED-PAYLOAD',
  };
  if (timeMs > nowMs + SKEW_MAX_MS) throw new S3Error('AccessDenied', 'Request is not valid yet.');
  if (nowMs > timeMs + Number(expires) * 1000) throw new S3Error('AccessDenied', 'Request has expired.');
  return claim;
}

export function parseClaim(request: S3Request, nowMs: number): Claim {
  const authorization = request.sentHeaders.get('authorization');
  const presigned = ['X-Amz-Algorithm', 'X-Amz-Credential', 'X-Amz-Signature'].some((name) => request.query.has(name));
  if (authorization && presigned) {
    throw new S3Error('InvalidArgument', 'Sign with the Authorization header or with query parameters, not both.');
  }
  if (authorization) return headerClaim(request, authorization, nowMs);
  if (presigned) return queryClaim(request, nowMs);
  throw new S3Error('AccessDenied', "The request is not signed. Sign it with the bucket's credentials.");
}
