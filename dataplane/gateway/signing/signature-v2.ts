import { createHmac, timingSafeEqual } from 'node:crypto';
import { parseDigest } from '../checksums.js';
import type { Directory, Principal } from '../directory.js';
import { S3Error } from '../s3-error.js';
import type { S3Request } from '../s3-request.js';
import { type Authentication, signatureMismatch, UNSIGNED_PAYLOAD } from './authentication.js';
import { checkRequestTime } from './claim-v4.js';

// AWS has retired Signature Version 2, but boto3 still presigns URLs and forms with it unless told otherwise.

const SHA1_BYTES: number = 20;

/** What a presigned URL adds to a query. Clients repeat the two headers there, and must still send them. */
export const V2_PARAMETERS: readonly string[] = [
  'AWSAccessKeyId',
  'Expires',
  'Signature',
  'content-type',
  'content-md5',
];

/** The only query parameters that are signed. Every one that selects a write, or reveals more than a GET, is here. */
const SIGNED_PARAMETER: RegExp = new RegExp(
  `^(${[
    'accelerate|acl|analytics|cors|delete|inventory|lifecycle|location|logging|metrics|notification|object-lock',
    'partNumber|policy|replication|requestPayment|response-.*|restore|select|select-type|tagging|torrent|uploadId',
    'uploads|versionId|versioning|versions|website',
  ].join('|')})$`,
);

export function isSignedV2({ sentHeaders, query }: S3Request): boolean {
  return sentHeaders.get('authorization')?.startsWith('AWS ') ?? query.has('AWSAccessKeyId');
}

/** A character of `text` stands for one byte. */
export function isV2SignatureOf(signature: string, { secretAccessKey }: Principal, text: string): boolean {
  const given = parseDigest(signature, SHA1_BYTES);
  return (
    given !== undefined && timingSafeEqual(given, createHmac('sha1', secretAccessKey).update(text, 'latin1').digest())
  );
}

function readClaim(
  { sentHeaders, query }: S3Request,
  nowMs: number,
): { accessKeyId: string; signature: string; time: string } {
  const authorization = sentHeaders.get('authorization');
  if (authorization !== undefined) {
    const [, accessKeyId, signature] = /^AWS ([^:]+):(.+)$/.exec(authorization) ?? [];
    if (!accessKeyId || !signature)
      throw new S3Error('InvalidArgument', 'The Authorization header must be AWS ACCESS_KEY:SIGNATURE.');
    const date = sentHeaders.get('x-amz-date') ?? sentHeaders.get('date') ?? '';
    checkRequestTime(/^\w{3}, \d\d? \w{3} \d{4} /.test(date) ? Date.parse(date) : Number.NaN, nowMs);
    return { accessKeyId, signature, time: sentHeaders.has('x-amz-date') ? '' : date };
  }
  const [accessKeyId, time = '', signature] = V2_PARAMETERS.map((name) => query.get(name));
  if (!accessKeyId || !signature || !/^\d{1,12}$/.test(time)) {
    throw new S3Error(
      'AccessDenied',
      'A presigned URL needs the query parameters AWSAccessKeyId, Expires and Signature.',
    );
  }
  if (nowMs > Number(time) * 1000) throw new S3Error('AccessDenied', 'Request has expired.');
  return { accessKeyId, signature, time };
}

export function authenticateV2(request: S3Request, directory: Directory, nowMs: number): Authentication {
  const { method, headers, query, rawPath, bucketName, key, isVirtualHosted } = request;
  const { accessKeyId, signature, time } = readClaim(request, nowMs);
  const principal = directory.principal(accessKeyId);
  const amzLines = [...headers.keys()]
    .filter((name) => name.startsWith('x-amz-'))
    .sort()
    .map((name) => `${name}:${headers.get(name)}`);
  const parameters = [...query.keys()]
    .filter((name) => SIGNED_PARAMETER.test(name))
    .sort()
    .map((name) => (query.get(name) ? `${name}=${Buffer.from(query.get(name) ?? '').toString('latin1')}` : name));
  const lines = [method, headers.get('content-md5') ?? '', headers.get('content-type') ?? '', time, ...amzLines];
  const isSignedWith = (path: string): boolean =>
    isV2SignatureOf(
      signature,
      principal,
      [...lines, parameters.length > 0 ? `${path}?${parameters.join('&')}` : path].join('\n'),
    );
  // Clients differ on whether a bucket's path ends in a slash.
  const paths = [
    isVirtualHosted ? `/${bucketName}${rawPath}` : rawPath,
    ...(bucketName && !key ? [`/${bucketName}/`] : []),
  ];
  if (!paths.some(isSignedWith)) throw signatureMismatch();
  const payloadHash = headers.get('x-amz-content-sha256') ?? UNSIGNED_PAYLOAD.payloadHash;
  return { ...UNSIGNED_PAYLOAD, payloadHash, principal, region: 'us-east-1' };
}
