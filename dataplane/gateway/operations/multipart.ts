import type { ObjectChecksum } from '../../../proto/generated/ramet/v1/object.js';
import { isBlobName } from '../../fragments/blob-name.js';
import type { UploadAddress } from '../../store/bucket-keys.js';
import { MultipartUpload, UploadClosedError } from '../../uploads/multipart-upload.js';
import type { OpenBucket } from '../bucket-access.js';
import { CHECKSUM_ALGORITHMS, parseAlgorithm } from '../checksums.js';
import { tagsOfHeader } from '../documents/tags.js';
import { rootElement, textElement, xmlReply } from '../documents/xml.js';
import { bufferBytesFor, checkObjectSize, storePart } from '../incoming-object.js';
import { checksumHeaders, checksumType, headersToStore, OBJECT_HEADERS } from '../object-headers.js';
import { type Call, inBucket, NO_CONTENT, type Operation } from '../operation.js';
import { PAYLOAD_HEADERS, Payload } from '../payload.js';
import { S3Error } from '../s3-error.js';
import { checkChoice, type Fields } from '../s3-request.js';

export const PARTS_MAX: number = 10_000;

export function parsePartNumber(query: Fields): number {
  const text = query.get('partNumber') ?? '';
  if (/^\d{1,5}$/.test(text) && Number(text) >= 1 && Number(text) <= PARTS_MAX) return Number(text);
  throw new S3Error('InvalidArgument', `partNumber must be a whole number from 1 to ${PARTS_MAX}.`);
}

export function addressOf({ request: { key, query } }: Call, bucket: OpenBucket): UploadAddress {
  const uploadId = query.get('uploadId') ?? '';
  if (!isBlobName(uploadId)) throw new UploadClosedError();
  return { bucketId: bucket.id, key, uploadId };
}

export function openUpload(call: Call, bucket: OpenBucket): Promise<MultipartUpload> {
  return MultipartUpload.open(call.store, addressOf(call, bucket));
}

/** Only a CRC can be joined into that of the whole object, and S3 offers CRC64NVME in no other way. */
function plannedChecksum(headers: Fields): ObjectChecksum | undefined {
  checkChoice(headers, 'x-amz-checksum-type', ['COMPOSITE', 'FULL_OBJECT']);
  const algorithm = parseAlgorithm(headers.get('x-amz-checksum-algorithm'));
  const type = headers.get('x-amz-checksum-type')?.toUpperCase();
  if (!algorithm && type) throw new S3Error('InvalidRequest', 'x-amz-checksum-type needs x-amz-checksum-algorithm.');
  if (!algorithm) return undefined;
  const isComposite = type ? type === 'COMPOSITE' : algorithm !== 'crc64nvme';
  if (isComposite ? algorithm === 'crc64nvme' : !CHECKSUM_ALGORITHMS.get(algorithm)?.polynomial) {
    throw new S3Error('InvalidRequest', `The checksum ${algorithm} cannot have the type ${type}.`);
  }
  return { algorithm, digest: new Uint8Array(0), isComposite };
}

/** A later request may repeat what the upload was created with, but not contradict it. */
export function checkRepeatedChecksum(headers: Fields, checksum: ObjectChecksum | undefined): void {
  const actual = { algorithm: checksum?.algorithm.toUpperCase(), type: checksumType(checksum) };
  for (const [aspect, value] of Object.entries(actual)) {
    const sent = headers.get(`x-amz-checksum-${aspect}`)?.toUpperCase();
    if (sent !== undefined && sent !== value)
      throw new S3Error('InvalidRequest', `The upload was not created with the checksum ${aspect} ${sent}.`);
  }
}

export const createMultipartUpload: Operation = {
  name: 'CreateMultipartUpload',
  method: 'POST',
  target: 'object',
  selector: 'uploads',
  headers: [...OBJECT_HEADERS, 'x-amz-checksum-algorithm', 'x-amz-checksum-type'],
  prepare(call) {
    const { headers, key } = call.request;
    const checksum = plannedChecksum(headers);
    const attributes = { lastModifiedMs: call.store.timeOfDayMs(), headers: headersToStore(headers), checksum };
    const tags = tagsOfHeader(headers);
    return inBucket(call, async (bucket) => {
      const uploadId = await MultipartUpload.create(call.store, bucket.id, key, attributes, tags);
      const fields = [textElement('Bucket', bucket.name), textElement('Key', key), textElement('UploadId', uploadId)];
      return xmlReply(
        rootElement('InitiateMultipartUploadResult', fields),
        checksum && {
          'x-amz-checksum-algorithm': checksum.algorithm.toUpperCase(),
          'x-amz-checksum-type': checksumType(checksum) ?? '',
        },
      );
    });
  },
};

export const uploadPart: Operation = {
  name: 'UploadPart',
  method: 'PUT',
  target: 'object',
  selector: 'uploadId',
  parameters: ['partNumber'],
  headers: ['x-amz-checksum-type', ...PAYLOAD_HEADERS],
  takesBody: true,
  prepare(call) {
    const { request, authentication } = call;
    const number = parsePartNumber(request.query);
    const { sizeBytes } = new Payload(request.headers, authentication);
    checkObjectSize(call, sizeBytes);
    return {
      bufferBytes: bufferBytesFor(sizeBytes),
      async run(exchange) {
        const bucket = await call.openBucket();
        const upload = await openUpload(call, bucket);
        const planned = upload.record.checksum;
        if (planned || request.headers.has('x-amz-checksum-type')) checkRepeatedChecksum(request.headers, planned);
        const payload = new Payload(request.headers, authentication, planned?.algorithm);
        const part = await storePart(call, { bucket, payload, source: exchange.body, exchange }, upload, number);
        const { 'x-amz-checksum-type': _type, ...checksum } = checksumHeaders(part.checksum);
        return { status: 200, headers: { etag: `"${part.etag}"`, ...checksum } };
      },
    };
  },
};

export const abortMultipartUpload: Operation = {
  name: 'AbortMultipartUpload',
  method: 'DELETE',
  target: 'object',
  selector: 'uploadId',
  prepare: (call) =>
    inBucket(call, async (bucket) => {
      await (await openUpload(call, bucket)).close();
      return NO_CONTENT;
    }),
};
