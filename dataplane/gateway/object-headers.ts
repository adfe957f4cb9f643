import type { ObjectChecksum, ObjectHeader } from '../../proto/generated/ramet/v1/object.js';
import type { StoredObject } from '../objects/stored-object.js';
import { CHECKSUM_HEADER_PREFIX } from './checksums.js';
import type { Validators } from './conditions.js';
import { textElement } from './documents/xml.js';
import { S3Error } from './s3-error.js';
import type { Fields } from './s3-request.js';

const METADATA_PREFIX: string = 'x-amz-meta-';
const METADATA_MAX_BYTES: number = 2 * 1024;
const HEADERS_MAX_BYTES: number = 8 * 1024;
export const STANDARD_HEADERS: ReadonlySet<string> = new Set([
  'cache-control',
  'content-disposition',
  'content-encoding',
  'content-language',
  'content-type',
  'expires',
]);

/** What a request that makes an object may say about it. */
export const OBJECT_HEADERS: readonly string[] = [
  `${METADATA_PREFIX}*`,
  'x-amz-tagging',
  'x-amz-acl',
  'x-amz-storage-class',
];

/** `aws-chunked` describes the upload, not the object. */
function withoutAwsChunked(encodings: string): string {
  const kept = encodings.split(',').filter((encoding) => !/^[ \t]*aws-chunked[ \t]*$/i.test(encoding));
  return kept.join(',').replace(/^[ \t]+|[ \t]+$/g, '');
}

/** Those of an upload's headers that come back with the object. */
export function headersToStore(headers: Fields): ObjectHeader[] {
  const stored: ObjectHeader[] = [];
  let metadataBytes = 0;
  let totalBytes = 0;
  for (const [name, sent] of headers) {
    const value = name === 'content-encoding' ? withoutAwsChunked(sent) : sent;
    if (name.startsWith(METADATA_PREFIX)) metadataBytes += name.length - METADATA_PREFIX.length + value.length;
    else if (!STANDARD_HEADERS.has(name) || value === '') continue;
    totalBytes += name.length + value.length;
    stored.push({ name, value: Buffer.from(value, 'latin1') });
  }
  if (metadataBytes > METADATA_MAX_BYTES) {
    const message = `The metadata's names and values have ${metadataBytes} bytes; the limit is ${METADATA_MAX_BYTES}.`;
    throw new S3Error('MetadataTooLarge', message);
  }
  if (totalBytes > HEADERS_MAX_BYTES) {
    const message = `The headers to store have ${totalBytes} bytes; the limit is ${HEADERS_MAX_BYTES}.`;
    throw new S3Error('RequestHeaderSectionTooLarge', message);
  }
  return stored;
}

export function storedHeaders({ headers }: StoredObject): Record<string, string> {
  return Object.fromEntries(headers.map(({ name, value }) => [name, Buffer.from(value).toString('latin1')]));
}

/** A composite checksum ends in the number of parts, or clients would check the body against it. */
export function formatChecksum({ digest, isComposite }: ObjectChecksum, partCount?: number): string {
  return Buffer.from(digest).toString('base64') + (isComposite && partCount ? `-${partCount}` : '');
}

export function checksumType(checksum: ObjectChecksum | undefined): string | undefined {
  return checksum && (checksum.isComposite ? 'COMPOSITE' : 'FULL_OBJECT');
}

export function checksumHeaders(checksum: ObjectChecksum | undefined, partCount?: number): Record<string, string> {
  if (checksum === undefined) return {};
  return {
    [CHECKSUM_HEADER_PREFIX + checksum.algorithm]: formatChecksum(checksum, partCount),
    'x-amz-checksum-type': checksumType(checksum) ?? '',
  };
}

export function checksumElement(checksum: ObjectChecksum | undefined, partCount?: number): string {
  return checksum
    ? textElement(`Checksum${checksum.algorithm.toUpperCase()}`, formatChecksum(checksum, partCount))
    : '';
}

/** To the second, so that a listing and the Last-Modified header agree. */
export function lastModified({ lastModifiedMs }: Pick<StoredObject, 'lastModifiedMs'>): Date {
  return new Date(lastModifiedMs - (lastModifiedMs % 1000));
}

export function validatorsOf(object: StoredObject): Validators {
  return { tag: object.etag, lastModifiedMs: lastModified(object).getTime() };
}
