import { objectKey } from '../../store/bucket-keys.js';
import { conditionFor, requireApplied } from '../conditions.js';
import { tagsOfHeader } from '../documents/tags.js';
import { bufferBytesFor, checkObjectSize, storeObject } from '../incoming-object.js';
import { checksumHeaders, headersToStore, OBJECT_HEADERS } from '../object-headers.js';
import { inBucket, NO_CONTENT, type Operation } from '../operation.js';
import { PAYLOAD_HEADERS, Payload } from '../payload.js';
import { S3Error } from '../s3-error.js';

/** It lifts locks, and there are none. */
export const BYPASS_HEADER: string = 'x-amz-bypass-governance-retention';

export const putObject: Operation = {
  name: 'PutObject',
  method: 'PUT',
  target: 'object',
  headers: ['if-match', 'if-none-match', 'x-amz-checksum-type', ...OBJECT_HEADERS, ...PAYLOAD_HEADERS],
  takesBody: true,
  prepare(call) {
    const { headers, key } = call.request;
    if ((headers.get('x-amz-checksum-type') ?? 'FULL_OBJECT') !== 'FULL_OBJECT') {
      throw new S3Error(
        'InvalidRequest',
        'Only a multipart upload can have a checksum of another type than FULL_OBJECT.',
      );
    }
    const condition = conditionFor(call.store, headers);
    const template = { headers: headersToStore(headers), tags: tagsOfHeader(headers) };
    const payload = new Payload(headers, call.authentication);
    checkObjectSize(call, payload.sizeBytes);
    return {
      bufferBytes: bufferBytesFor(payload.sizeBytes),
      async run(exchange) {
        const incoming = { bucket: await call.openBucket(), payload, source: exchange.body, exchange };
        const { object, expiry } = await storeObject(call, incoming, key, template, condition);
        return { status: 200, headers: { etag: `"${object.etag}"`, ...checksumHeaders(object.checksum), ...expiry } };
      },
    };
  },
};

export const deleteObject: Operation = {
  name: 'DeleteObject',
  method: 'DELETE',
  target: 'object',
  parameters: ['versionId'],
  headers: ['if-match', BYPASS_HEADER],
  prepare(call) {
    const { request, store } = call;
    const condition = conditionFor(store, request.headers);
    return inBucket(call, async ({ id }) => {
      requireApplied(await store.delete(objectKey(id, request.key), condition));
      return NO_CONTENT;
    });
  },
};
