import { objectKey, objectPrefix } from '../store/bucket-keys.js';
import { OWNER } from './bucket-operations.js';
import { type Listing, readListing, startAfter } from './listing.js';
import { decodeAttributes, lastModified } from './object-attributes.js';
import type { Operation } from './operation.js';
import { S3Error } from './s3-error.js';
import { type Fields, parseCount, uriEncodePath } from './s3-request.js';
import { element, rootElement, textElement, xmlReply } from './xml.js';

const PAGE_MAX_KEYS: number = 1000;
/** An estimate for an entry and its XML. The limits on keys and headers bound the worst case. */
const ENTRY_BYTES: number = 1024;
const TOKEN_VERSION: number = 1;

// A token holds a position within the bucket and not the bucket itself, so a forged one reaches no other.
function encodeToken(position: Buffer): string {
  return Buffer.concat([Buffer.of(TOKEN_VERSION), position]).toString('base64url');
}

function decodeToken(token: string): Buffer {
  const position = Buffer.from(token, 'base64url').subarray(1);
  if (encodeToken(position) === token) return position;
  throw new S3Error('InvalidArgument', 'The continuation token is not one that a listing returned.');
}

function checkChoice(query: Fields, name: string, allowed: readonly string[]): void {
  const value = query.get(name);
  if (value !== undefined && !allowed.includes(value.toLowerCase())) {
    throw new S3Error('InvalidArgument', `${name} must be ${allowed.join(' or ')}.`);
  }
}

function render(listing: Listing, query: Fields, bucketName: string, rootBytes: number, limit: number): string {
  const { objects, groups, next } = listing;
  const encoded = query.has('encoding-type');
  const keyElement = (name: string, key: string | undefined): string =>
    textElement(name, encoded && key !== undefined ? uriEncodePath(key) : key);
  const owner = query.get('fetch-owner')?.toLowerCase() === 'true' ? OWNER : '';
  const contents = objects.map(({ key, description }) => {
    const attributes = decodeAttributes(description.attributes);
    return element('Contents', [
      keyElement('Key', key.toString('utf8', rootBytes)),
      textElement('LastModified', lastModified(attributes).toISOString()),
      textElement('ETag', `"${description.tag}"`),
      textElement('ChecksumAlgorithm', attributes.checksum?.algorithm.toUpperCase()),
      textElement('ChecksumType', attributes.checksum && 'FULL_OBJECT'),
      textElement('Size', description.sizeBytes),
      owner,
      textElement('StorageClass', 'STANDARD'),
    ]);
  });
  return rootElement('ListBucketResult', [
    textElement('Name', bucketName),
    keyElement('Prefix', query.get('prefix') ?? ''),
    keyElement('Delimiter', query.get('delimiter') || undefined),
    keyElement('StartAfter', query.get('start-after')),
    textElement('ContinuationToken', query.get('continuation-token')),
    textElement('NextContinuationToken', next && encodeToken(next.subarray(rootBytes))),
    textElement('KeyCount', objects.length + groups.length),
    textElement('MaxKeys', limit),
    textElement('EncodingType', encoded ? 'url' : undefined),
    textElement('IsTruncated', next !== undefined),
    ...contents,
    ...groups.map((group) => element('CommonPrefixes', [keyElement('Prefix', group.toString('utf8', rootBytes))])),
  ]);
}

export const listObjectsV2: Operation = {
  name: 'ListObjectsV2',
  method: 'GET',
  target: 'bucket',
  selector: 'list-type',
  parameters: ['prefix', 'delimiter', 'max-keys', 'continuation-token', 'start-after', 'encoding-type', 'fetch-owner'],
  prepare({ request: { query }, store, openBucket }) {
    checkChoice(query, 'list-type', ['2']);
    checkChoice(query, 'encoding-type', ['url']);
    checkChoice(query, 'fetch-owner', ['true', 'false']);
    const limit = Math.min(parseCount('max-keys', query.get('max-keys') ?? `${PAGE_MAX_KEYS}`), PAGE_MAX_KEYS);
    const bucket = openBucket();
    const root = objectPrefix(bucket.id);
    const prefix = objectKey(bucket.id, query.get('prefix') ?? '');
    const delimiter = Buffer.from(query.get('delimiter') ?? '');
    const token = query.get('continuation-token');
    const from = token
      ? Buffer.concat([root, decodeToken(token)])
      : startAfter(objectKey(bucket.id, query.get('start-after') ?? ''), prefix, delimiter);
    return {
      bufferBytes: limit * ENTRY_BYTES,
      async run() {
        const listing = await readListing(store, { prefix, delimiter, from, limit });
        return xmlReply(render(listing, query, bucket.name, root.length, limit));
      },
    };
  },
};
