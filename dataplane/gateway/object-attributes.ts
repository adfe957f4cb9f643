import { ObjectAttributes, type ObjectChecksum, type ObjectHeader } from '../../proto/generated/ramet/v1/object.js';
import { CHECKSUM_HEADER_PREFIX } from './checksums.js';
import { S3Error } from './s3-error.js';
import type { Fields } from './s3-request.js';

export const METADATA_PREFIX: string = 'x-amz-meta-';
const FORMAT_VERSION: number = 1;
const METADATA_MAX_BYTES: number = 2 * 1024;
const HEADERS_MAX_BYTES: number = 8 * 1024;
const STANDARD_HEADERS: ReadonlySet<string> = new Set([
  'cache-control',
  'content-disposition',
  'content-encoding',
  'content-language',
  'content-type',
  'expires',
]);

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

export function storedHeaders({ headers }: ObjectAttributes): Record<string, string> {
  return Object.fromEntries(headers.map(({ name, value }) => [name, Buffer.from(value).toString('latin1')]));
}

export function checksumHeaders(checksum: ObjectChecksum | undefined): Record<string, string> {
  if (checksum === undefined) return {};
  return {
    [CHECKSUM_HEADER_PREFIX + checksum.algorithm]: Buffer.from(checksum.digest).toString('base64'),
    'x-amz-checksum-type': 'FULL_OBJECT',
  };
}

/** To the second, so that a listing and the Last-Modified header agree. */
export function lastModified({ lastModifiedMs }: ObjectAttributes): Date {
  return new Date(lastModifiedMs - (lastModifiedMs % 1000));
}

export function encodeAttributes(attributes: Omit<ObjectAttributes, 'formatVersion'>): Uint8Array {
  return ObjectAttributes.encode({ ...attributes, formatVersion: FORMAT_VERSION }).finish();
}

export function decodeAttributes(bytes: Uint8Array): ObjectAttributes {
  const attributes = ObjectAttributes.decode(bytes);
  if (attributes.formatVersion !== FORMAT_VERSION) {
    const cause = `An object has format ${attributes.formatVersion}, and this gateway reads format ${FORMAT_VERSION}.`;
    throw new S3Error('InternalError', `${cause} Upgrade the gateway.`);
  }
  return attributes;
}
