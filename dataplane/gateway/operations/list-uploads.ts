import { decodeObject, type StoredObject } from '../../objects/stored-object.js';
import { NAME_LENGTH, parseUploadKey, uploadsPrefix } from '../../store/bucket-keys.js';
import { groupOf, keyAfter, keyAfterGroup } from '../../store/key-order.js';
import type { StoredPart } from '../../uploads/multipart-upload.js';
import { ownerFields } from '../bucket-access.js';
import { element, rootElement, textElement, xmlReply } from '../documents/xml.js';
import { readMarkedListing } from '../listing.js';
import { checksumElement, checksumType, lastModified } from '../object-headers.js';
import type { Call, Operation } from '../operation.js';
import { parseCount, parseLimit } from '../s3-request.js';
import { ListingPage, PAGE_PARAMETERS } from './listing-page.js';
import { openUpload, PARTS_MAX } from './multipart.js';

const PAGE_MAX_PARTS: number = 1000;
const PART_BYTES: number = 512;
/** Sorts after every upload's id. */
const LAST_ID: string = 'g';

function uploadFields({ authentication }: Call, { checksum }: StoredObject): string[] {
  const owner = ownerFields(authentication.principal);
  return [
    element('Initiator', owner),
    element('Owner', owner),
    textElement('StorageClass', 'STANDARD'),
    textElement('ChecksumAlgorithm', checksum?.algorithm.toUpperCase()),
    textElement('ChecksumType', checksumType(checksum)),
  ];
}

export const listMultipartUploads: Operation = {
  name: 'ListMultipartUploads',
  method: 'GET',
  target: 'bucket',
  selector: 'uploads',
  parameters: [...PAGE_PARAMETERS, 'max-uploads', 'key-marker', 'upload-id-marker'],
  prepare(call) {
    const { query } = call.request;
    const page = new ListingPage(query, 'max-uploads');
    const { delimiter, limit } = page;
    const [keyMarker = '', idMarker = ''] = [query.get('key-marker'), query.get('upload-id-marker')];
    return {
      bufferBytes: page.bufferBytes,
      async run() {
        const { id, name } = await call.openBucket();
        const [rootBytes, prefix] = [uploadsPrefix(id).length, uploadsPrefix(id, page.prefix)];
        const group = keyMarker.startsWith(page.prefix)
          ? groupOf(uploadsPrefix(id, keyMarker), prefix, delimiter)
          : undefined;
        const after = group
          ? keyAfterGroup(group)
          : keyAfter(uploadsPrefix(id, `${keyMarker}\0${idMarker || LAST_ID}`));
        const request = { prefix, delimiter, from: keyMarker ? after : prefix, limit, suffixBytes: NAME_LENGTH + 1 };
        const listing = await readMarkedListing(call.store, request);
        const { marker } = listing;
        const last =
          marker &&
          (marker === listing.groups.at(-1)
            ? { key: marker.toString('utf8', rootBytes), uploadId: '' }
            : parseUploadKey(marker));
        const uploads = listing.objects.map(({ key: storeKey, description }) => {
          const { key, uploadId } = parseUploadKey(storeKey);
          const record = decodeObject(description);
          const initiated = textElement('Initiated', new Date(record.lastModifiedMs).toISOString());
          return element('Upload', [
            page.keyElement('Key', key),
            textElement('UploadId', uploadId),
            initiated,
            ...uploadFields(call, record),
          ]);
        });
        return xmlReply(
          rootElement('ListMultipartUploadsResult', [
            textElement('Bucket', name),
            page.keyElement('KeyMarker', keyMarker),
            textElement('UploadIdMarker', idMarker),
            page.keyElement('NextKeyMarker', last?.key),
            textElement('NextUploadIdMarker', last?.uploadId),
            textElement('MaxUploads', limit),
            ...page.commonElements(listing, rootBytes),
            ...uploads,
          ]),
        );
      },
    };
  },
};

function renderPart(part: StoredPart): string {
  return element('Part', [
    textElement('PartNumber', part.number),
    textElement('LastModified', lastModified(part).toISOString()),
    textElement('ETag', `"${part.etag}"`),
    textElement('Size', part.sizeBytes),
    checksumElement(part.checksum),
  ]);
}

export const listParts: Operation = {
  name: 'ListParts',
  method: 'GET',
  target: 'object',
  selector: 'uploadId',
  parameters: ['max-parts', 'part-number-marker'],
  prepare(call) {
    const { query, key } = call.request;
    const limit = parseLimit(query, 'max-parts', PAGE_MAX_PARTS);
    const after = parseCount('part-number-marker', query.get('part-number-marker') || '0');
    return {
      bufferBytes: PAGE_MAX_PARTS * PART_BYTES,
      async run() {
        const bucket = await call.openBucket();
        const upload = await openUpload(call, bucket);
        const parts: StoredPart[] = [];
        for await (const part of upload.parts(Math.min(after, PARTS_MAX))) if (parts.push(part) > limit) break;
        const shown = parts.slice(0, limit);
        const isTruncated = limit > 0 && parts.length > limit;
        return xmlReply(
          rootElement('ListPartsResult', [
            textElement('Bucket', bucket.name),
            textElement('Key', key),
            textElement('UploadId', upload.address.uploadId),
            ...uploadFields(call, upload.record),
            textElement('PartNumberMarker', after),
            // The JavaScript SDK's paginator goes on for as long as there is one.
            textElement('NextPartNumberMarker', isTruncated ? shown.at(-1)?.number : undefined),
            textElement('MaxParts', limit),
            textElement('IsTruncated', isTruncated),
            ...shown.map(renderPart),
          ]),
        );
      },
    };
  },
};
