import { decodeObject } from '../../objects/stored-object.js';
import { objectKey } from '../../store/bucket-keys.js';
import { ownerFields } from '../bucket-access.js';
import { element, rootElement, textElement, xmlReply } from '../documents/xml.js';
import { type Listing, readListing, readMarkedListing, startAfter } from '../listing.js';
import { checksumType, lastModified } from '../object-headers.js';
import type { Call, Operation, Work } from '../operation.js';
import { S3Error } from '../s3-error.js';
import { checkChoice, checkVersionId } from '../s3-request.js';
import { ListingPage, PAGE_PARAMETERS } from './listing-page.js';

const TOKEN_VERSION: number = 1;
/** It asks for the state of restores, and no object is ever archived. */
const LIST_HEADERS: readonly string[] = ['x-amz-optional-object-attributes'];

/** Where the three kinds of listing differ. */
interface Dialect {
  readonly rootName: string;
  readonly entryName: string;
  readonly entryFields: readonly string[];
  readonly showsOwner: boolean;
  readonly read: typeof readListing;
  /** Within the bucket: a position to go on from, or a key to start after. */
  readonly start: Buffer | string;
  fields(page: ListingPage, listing: Listing, rootBytes: number): string[];
}

// A token holds a position within the bucket and not the bucket itself, so a forged one reaches no other.
function encodeToken(position: Buffer): string {
  return Buffer.concat([Buffer.of(TOKEN_VERSION), position]).toString('base64url');
}

function decodeToken(token: string): Buffer {
  const position = Buffer.from(token, 'base64url').subarray(1);
  if (encodeToken(position) === token) return position;
  throw new S3Error('InvalidArgument', 'The continuation token is not one that a listing returned.');
}

function list(call: Call, dialect: Dialect): Work {
  const page = new ListingPage(call.request.query, 'max-keys');
  const { delimiter, limit } = page;
  const { start } = dialect;
  return {
    bufferBytes: page.bufferBytes,
    async run() {
      const { id, name } = await call.openBucket();
      const [root, prefix] = [objectKey(id), objectKey(id, page.prefix)];
      const from =
        typeof start === 'string' ? startAfter(objectKey(id, start), prefix, delimiter) : Buffer.concat([root, start]);
      const listing = await dialect.read(call.store, { prefix, delimiter, from, limit });
      const owner = dialect.showsOwner ? element('Owner', ownerFields(call.authentication.principal)) : '';
      const entries = listing.objects.map(({ key, description }) => {
        const object = decodeObject(description);
        return element(dialect.entryName, [
          page.keyElement('Key', key.toString('utf8', root.length)),
          ...dialect.entryFields,
          textElement('LastModified', lastModified(object).toISOString()),
          textElement('ETag', `"${object.etag}"`),
          textElement('ChecksumAlgorithm', object.checksum?.algorithm.toUpperCase()),
          textElement('ChecksumType', checksumType(object.checksum)),
          textElement('Size', object.sizeBytes),
          owner,
          textElement('StorageClass', 'STANDARD'),
        ]);
      });
      const head = [
        textElement('Name', name),
        textElement('MaxKeys', limit),
        ...dialect.fields(page, listing, root.length),
      ];
      return xmlReply(
        rootElement(dialect.rootName, [...head, ...page.commonElements(listing, root.length), ...entries]),
      );
    },
  };
}

const PLAIN = { rootName: 'ListBucketResult', entryName: 'Contents', entryFields: [] } as const;

export const listObjectsV2: Operation = {
  name: 'ListObjectsV2',
  method: 'GET',
  target: 'bucket',
  selector: 'list-type',
  parameters: [...PAGE_PARAMETERS, 'max-keys', 'continuation-token', 'start-after', 'fetch-owner'],
  headers: LIST_HEADERS,
  prepare(call) {
    const { query } = call.request;
    checkChoice(query, 'list-type', ['2']);
    checkChoice(query, 'fetch-owner', ['true', 'false']);
    const token = query.get('continuation-token');
    return list(call, {
      ...PLAIN,
      showsOwner: query.get('fetch-owner')?.toLowerCase() === 'true',
      read: readListing,
      start: token ? decodeToken(token) : (query.get('start-after') ?? ''),
      fields: (page, { objects, groups, next }, rootBytes) => [
        page.keyElement('StartAfter', query.get('start-after')),
        textElement('ContinuationToken', token),
        textElement('NextContinuationToken', next && encodeToken(next.subarray(rootBytes))),
        textElement('KeyCount', objects.length + groups.length),
      ],
    });
  },
};

export const listObjects: Operation = {
  name: 'ListObjects',
  method: 'GET',
  target: 'bucket',
  parameters: [...PAGE_PARAMETERS, 'max-keys', 'marker'],
  headers: LIST_HEADERS,
  prepare(call) {
    const start = call.request.query.get('marker') ?? '';
    return list(call, {
      ...PLAIN,
      showsOwner: true,
      read: readMarkedListing,
      start,
      fields: (page, { marker }, rootBytes) => [
        page.keyElement('Marker', start),
        page.keyElement('NextMarker', marker?.toString('utf8', rootBytes)),
      ],
    });
  },
};

export const listObjectVersions: Operation = {
  name: 'ListObjectVersions',
  method: 'GET',
  target: 'bucket',
  selector: 'versions',
  parameters: [...PAGE_PARAMETERS, 'max-keys', 'key-marker', 'version-id-marker'],
  headers: LIST_HEADERS,
  prepare(call) {
    const [start = '', versionId = ''] = ['key-marker', 'version-id-marker'].map((name) =>
      call.request.query.get(name),
    );
    checkVersionId(versionId || undefined);
    return list(call, {
      rootName: 'ListVersionsResult',
      entryName: 'Version',
      entryFields: [textElement('VersionId', 'null'), textElement('IsLatest', true)],
      showsOwner: true,
      read: readMarkedListing,
      start,
      fields: (page, { marker }, rootBytes) => [
        page.keyElement('KeyMarker', start),
        textElement('VersionIdMarker', versionId),
        page.keyElement('NextKeyMarker', marker?.toString('utf8', rootBytes)),
        textElement('NextVersionIdMarker', marker && 'null'),
      ],
    });
  },
};
