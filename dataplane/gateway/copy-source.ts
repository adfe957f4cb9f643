import type { Span } from '../objects/object-store.js';
import { S3Error } from './s3-error.js';
import { checkKey, checkVersionId, type Fields, formDecode } from './s3-request.js';

export const SOURCE: string = 'x-amz-copy-source';

export interface CopySource {
  readonly bucketName: string;
  readonly key: string;
  readonly range: Span | undefined;
}

export function parseCopySource(headers: Fields): CopySource {
  const [, path = '', versionId] = /^(.*?)(?:\?versionId=(.*))?$/s.exec(headers.get(SOURCE) ?? '') ?? [];
  // Clients in Go send a space as `+`, and AWS reads it so. Taken for a plus, it would name another object.
  const [, bucketName, key] = /^\/?([^/]+)\/(.+)$/s.exec(formDecode(path)) ?? [];
  if (!bucketName || !key) throw new S3Error('InvalidArgument', `${SOURCE} must be BUCKET/KEY, percent-encoded.`);
  checkKey(key);
  checkVersionId(versionId);
  const range = headers.get(`${SOURCE}-range`);
  const [, first, last] = /^bytes=(\d{1,15})-(\d{1,15})$/.exec(range ?? '') ?? [];
  if (range !== undefined && !(Number(first) <= Number(last)))
    throw new S3Error('InvalidArgument', `${SOURCE}-range must be bytes=FIRST-LAST.`);
  return { bucketName, key, range: range === undefined ? undefined : { start: Number(first), end: Number(last) + 1 } };
}
