import { hash } from 'node:crypto';
import type { ObjectChecksum } from '../../../proto/generated/ramet/v1/object.js';
import type { StoredObject } from '../../objects/stored-object.js';
import type { UploadAddress } from '../../store/bucket-keys.js';
import type { Condition } from '../../store/key-value-store.js';
import { MultipartUpload, type StoredPart, UploadClosedError } from '../../uploads/multipart-upload.js';
import { CHECKSUM_ALGORITHMS, CHECKSUM_HEADER_PREFIX } from '../checksums.js';
import { compositeChecksum, joinedCrc } from '../combine-checksums.js';
import { conditionFor, requireApplied } from '../conditions.js';
import { malformedXml, type XmlElement } from '../documents/parse-xml.js';
import { rootElement, textElement, xmlReply } from '../documents/xml.js';
import { LIST_MAX_BYTES, XmlBody } from '../documents/xml-body.js';
import { watchExpiry } from '../incoming-object.js';
import { checksumElement, checksumType, formatChecksum } from '../object-headers.js';
import type { Call, Operation } from '../operation.js';
import { PAYLOAD_HEADERS } from '../payload.js';
import { S3Error } from '../s3-error.js';
import { type Fields, locationOf, parseCount } from '../s3-request.js';
import { addressOf, checkRepeatedChecksum, PARTS_MAX } from './multipart.js';

const OBJECT_MAX_BYTES: number = 5 * 1024 ** 4;
const CHECKSUM_ELEMENTS: readonly string[] = [...CHECKSUM_ALGORITHMS.keys()].map(
  (name) => `Checksum${name.toUpperCase()}`,
);

interface NamedPart {
  readonly number: number;
  readonly etag: string;
  /** By algorithm. */
  readonly checksums: readonly (readonly [string, string])[];
}

function parseParts(root: XmlElement): NamedPart[] {
  const { children } = root.only(['Part']);
  if (children.length === 0 || children.length > PARTS_MAX)
    throw malformedXml(`there must be 1 to ${PARTS_MAX} of Part`);
  const parts = children.map((part) => ({
    // Some clients send back all that ListParts gave them.
    number: part.only(['PartNumber', 'ETag', 'Size', 'LastModified', ...CHECKSUM_ELEMENTS]).required('PartNumber')
      .integer,
    etag: part
      .required('ETag')
      .value.trim()
      .replace(/^"(.*)"$/, '$1'),
    checksums: part.children
      .filter(({ name, value }) => CHECKSUM_ELEMENTS.includes(name) && value !== '')
      .map(({ name, value }) => [name.slice('Checksum'.length).toLowerCase(), value] as const),
  }));
  if (parts.some(({ number }, index) => number <= (parts[index - 1]?.number ?? Number.NEGATIVE_INFINITY))) {
    throw new S3Error('InvalidPartOrder', 'The parts must be listed in rising order of their numbers, each once.');
  }
  return parts;
}

function etagOf(parts: readonly NamedPart[]): string {
  return `${hash('md5', Buffer.concat(parts.map(({ etag }) => Buffer.from(etag, 'hex'))))}-${parts.length}`;
}

async function findParts(
  upload: MultipartUpload,
  named: readonly NamedPart[],
  minBytes: number,
): Promise<StoredPart[]> {
  const stored = new Map<number, StoredPart>();
  for await (const part of upload.parts()) stored.set(part.number, part);
  const parts = named.map(({ number, etag, checksums }) => {
    const part = stored.get(number);
    if (part?.etag !== etag)
      throw new S3Error('InvalidPart', `Part ${number} has not been uploaded, or has another ETag.`);
    const isRight = ([algorithm, text]: readonly [string, string]): boolean =>
      part.checksum?.algorithm === algorithm && formatChecksum(part.checksum) === text;
    if (!checksums.every(isRight))
      throw new S3Error('InvalidPart', `Part ${number} was not uploaded with that checksum.`);
    return part;
  });
  const small = parts.slice(0, -1).find(({ sizeBytes }) => sizeBytes < minBytes);
  if (small)
    throw new S3Error(
      'EntityTooSmall',
      `Part ${small.number} has ${small.sizeBytes} bytes. All but the last need ${minBytes}.`,
    );
  return parts;
}

/** Where the upload was created with no algorithm, the one that the request names, if every part has it. */
function checksumOf(
  { record }: MultipartUpload,
  parts: readonly StoredPart[],
  headers: Fields,
): ObjectChecksum | undefined {
  const named = [...CHECKSUM_ALGORITHMS.keys()].find((name) => headers.has(CHECKSUM_HEADER_PREFIX + name));
  const algorithm = record.checksum?.algorithm ?? named;
  if (algorithm === undefined) return undefined;
  const pieces = parts.map(({ checksum, sizeBytes }) => {
    if (checksum?.algorithm !== algorithm)
      throw new S3Error('InvalidRequest', `The upload was not created with the checksum ${algorithm}.`);
    return { digest: checksum.digest, sizeBytes };
  });
  const isComposite = record.checksum?.isComposite ?? !CHECKSUM_ALGORITHMS.get(algorithm)?.polynomial;
  return { algorithm, isComposite, digest: (isComposite ? compositeChecksum : joinedCrc)(algorithm, pieces) };
}

function checkExpectations(
  headers: Fields,
  { checksum, sizeBytes }: Pick<StoredObject, 'checksum' | 'sizeBytes'>,
  partCount: number,
): void {
  if (sizeBytes > OBJECT_MAX_BYTES)
    throw new S3Error('EntityTooLarge', `The parts have ${sizeBytes} bytes; an object has at most 5 TiB.`);
  const size = headers.get('x-amz-mp-object-size');
  if (size !== undefined && parseCount('x-amz-mp-object-size', size) !== sizeBytes) {
    throw new S3Error('InvalidRequest', `x-amz-mp-object-size is ${size}, and the parts have ${sizeBytes} bytes.`);
  }
  checkRepeatedChecksum(headers, checksum);
  for (const algorithm of CHECKSUM_ALGORITHMS.keys()) {
    const expected = headers.get(CHECKSUM_HEADER_PREFIX + algorithm);
    const forms =
      checksum?.algorithm === algorithm ? [formatChecksum(checksum), formatChecksum(checksum, partCount)] : [];
    if (expected !== undefined && !forms.includes(expected))
      throw new S3Error('BadDigest', `The parts do not match ${CHECKSUM_HEADER_PREFIX}${algorithm}.`);
  }
}

async function complete(
  call: Call,
  address: UploadAddress,
  named: readonly NamedPart[],
  condition: Condition,
): Promise<StoredObject> {
  const { store, request, limits } = call;
  const etag = etagOf(named);
  let upload: MultipartUpload | undefined;
  try {
    upload = await MultipartUpload.open(store, address);
    const parts = await findParts(upload, named, limits.partMinBytes);
    const summary = { etag, checksum: checksumOf(upload, parts, request.headers), lastModifiedMs: store.timeOfDayMs() };
    const object = { ...upload.record, ...summary, sizeBytes: parts.reduce((sum, part) => sum + part.sizeBytes, 0) };
    checkExpectations(request.headers, object, parts.length);
    requireApplied(await upload.complete(parts, summary, condition));
    return object;
  } catch (error) {
    // A retry meets what its first attempt did: the upload is closed, or the object now fails the condition.
    const mayBeRetry =
      error instanceof UploadClosedError || (error instanceof S3Error && error.code === 'PreconditionFailed');
    const object = mayBeRetry ? await call.reader.head(address.bucketId, address.key, 'anywhere') : undefined;
    if (object?.assembly?.uploadId !== address.uploadId || object.etag !== etag) throw error;
    await upload?.close();
    return object;
  }
}

export const completeMultipartUpload: Operation = {
  name: 'CompleteMultipartUpload',
  method: 'POST',
  target: 'object',
  selector: 'uploadId',
  headers: ['if-match', 'if-none-match', 'x-amz-checksum-type', 'x-amz-mp-object-size', ...PAYLOAD_HEADERS],
  takesBody: true,
  prepare(call) {
    const { request } = call;
    const condition = conditionFor(call.store, request.headers);
    // Here the checksums in the headers are those of the object, and not of the XML.
    const bodyHeaders = new Map([...request.headers].filter(([name]) => !/^x-amz-(sdk-)?checksum-/.test(name)));
    const body = new XmlBody(call, 'CompleteMultipartUpload', LIST_MAX_BYTES, bodyHeaders);
    return {
      bufferBytes: 2 * body.bufferBytes,
      isLengthy: true,
      async run(exchange) {
        const bucket = await call.openBucket();
        const expiryOf = watchExpiry(call, bucket);
        const address = addressOf(call, bucket);
        const named = parseParts(await body.read(exchange));
        bucket.checkAccess();
        const object = await complete(call, address, named, condition);
        await bucket.confirm();
        const fields = [
          textElement('Location', locationOf(request, request.key, exchange.isSecure)),
          textElement('Bucket', bucket.name),
          textElement('Key', request.key),
          textElement('ETag', `"${object.etag}"`),
          checksumElement(object.checksum, named.length),
          textElement('ChecksumType', checksumType(object.checksum)),
        ];
        return xmlReply(rootElement('CompleteMultipartUploadResult', fields), await expiryOf(request.key, object));
      },
    };
  },
};
