import type { Layout } from '../../../proto/generated/ramet/v1/object.js';
import type { StoredObject } from '../../objects/stored-object.js';
import { element, rootElement, textElement, xmlReply } from '../documents/xml.js';
import { checksumElement, checksumType, lastModified } from '../object-headers.js';
import { inBucket, type Operation } from '../operation.js';
import { noSuchKey, S3Error } from '../s3-error.js';
import { parseCount, parseLimit } from '../s3-request.js';

const ATTRIBUTES: readonly string[] = ['ETag', 'Checksum', 'ObjectParts', 'StorageClass', 'ObjectSize'];
const PAGE_MAX_PARTS: number = 1000;

/** Parts are numbered by their place, as `partNumber` counts them. */
function renderParts({ checksum }: StoredObject, { parts }: Layout, after: number, limit: number): string {
  const page = parts.slice(after, after + limit);
  return element('ObjectParts', [
    textElement('PartsCount', parts.length),
    textElement('PartNumberMarker', after),
    textElement('NextPartNumberMarker', after + page.length),
    textElement('MaxParts', limit),
    textElement('IsTruncated', after + limit < parts.length),
    ...page.map((part, index) =>
      element('Part', [
        textElement('PartNumber', after + index + 1),
        textElement('Size', part.sizeBytes),
        checksumElement(checksum && { ...checksum, digest: part.checksum }),
      ]),
    ),
  ]);
}

export const getObjectAttributes: Operation = {
  name: 'GetObjectAttributes',
  method: 'GET',
  target: 'object',
  selector: 'attributes',
  parameters: ['versionId'],
  headers: ['x-amz-object-attributes', 'x-amz-max-parts', 'x-amz-part-number-marker'],
  prepare(call) {
    const { headers, key } = call.request;
    const wanted: readonly string[] = headers.get('x-amz-object-attributes')?.match(/[^\s,]+/g) ?? [];
    if (wanted.length === 0 || wanted.some((name) => !ATTRIBUTES.includes(name))) {
      throw new S3Error('InvalidArgument', `x-amz-object-attributes must list some of ${ATTRIBUTES.join(', ')}.`);
    }
    const limit = parseLimit(headers, 'x-amz-max-parts', PAGE_MAX_PARTS);
    const after = parseCount('x-amz-part-number-marker', headers.get('x-amz-part-number-marker') ?? '0');
    return inBucket(call, async ({ id }) => {
      const object = await call.reader.head(id, key);
      if (!object) throw noSuchKey();
      const { checksum } = object;
      const layout = wanted.includes('ObjectParts') ? await call.reader.layoutOf(id, key, object) : undefined;
      const rendered: Record<string, string | undefined> = {
        ETag: textElement('ETag', object.etag),
        Checksum:
          checksum &&
          element('Checksum', [checksumElement(checksum), textElement('ChecksumType', checksumType(checksum))]),
        ObjectParts: layout && renderParts(object, layout, after, limit),
        StorageClass: textElement('StorageClass', 'STANDARD'),
        ObjectSize: textElement('ObjectSize', object.sizeBytes),
      };
      const fields = ATTRIBUTES.filter((name) => wanted.includes(name)).map((name) => rendered[name] ?? '');
      return xmlReply(rootElement('GetObjectAttributesResponse', fields), {
        'last-modified': lastModified(object).toUTCString(),
      });
    });
  },
};
