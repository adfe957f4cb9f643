import type { Upload } from '../objects/object-store.js';
import { objectKey } from '../store/bucket-keys.js';
import { type Condition, INLINE_BODY_MAX_BYTES } from '../store/key-value-store.js';
import { requireApplied, writeCondition } from './conditions.js';
import { checksumHeaders, encodeAttributes, headersToStore, METADATA_PREFIX } from './object-attributes.js';
import type { Call, Operation } from './operation.js';
import { PAYLOAD_HEADERS, Payload } from './payload.js';
import { S3Error } from './s3-error.js';
import type { Fields } from './s3-request.js';

/** Headers that are accepted only with a value that describes what happens anyway. */
const SETTLED_HEADERS: ReadonlyMap<string, readonly string[]> = new Map([
  ['x-amz-acl', ['private', 'bucket-owner-full-control']],
  ['x-amz-storage-class', ['STANDARD']],
  ['x-amz-checksum-type', ['FULL_OBJECT']],
]);

function checkSettledHeaders(headers: Fields): void {
  for (const [name, allowed] of SETTLED_HEADERS) {
    const value = headers.get(name);
    if (value !== undefined && !allowed.includes(value)) {
      throw new S3Error('NotImplemented', `${name}: ${value} is not implemented. Use ${allowed[0]}, or leave it out.`);
    }
  }
}

function entityTooLarge(maxBytes: number): S3Error {
  return new S3Error(
    'EntityTooLarge',
    `An object may have at most ${maxBytes} bytes. Store this one as smaller objects.`,
  );
}

function conditionOf({ request, store }: Call): Condition {
  const condition = writeCondition(request.headers);
  if (condition.kind === 'always' || store.isLinearizable) return condition;
  const cause = "This bucket's class has consistency: Eventual, where two regions could both find a condition true.";
  const fix = 'Leave out If-Match and If-None-Match, or use a bucket whose class has consistency: Linearizable.';
  throw new S3Error('NotImplemented', `${cause} ${fix}`);
}

export const putObject: Operation = {
  name: 'PutObject',
  method: 'PUT',
  target: 'object',
  headers: ['if-match', 'if-none-match', `${METADATA_PREFIX}*`, ...PAYLOAD_HEADERS, ...SETTLED_HEADERS.keys()],
  takesBody: true,
  prepare(call) {
    const { request, authentication, store, limits, openBucket } = call;
    checkSettledHeaders(request.headers);
    const condition = conditionOf(call);
    const headers = headersToStore(request.headers);
    const payload = new Payload(request.headers, authentication);
    const expectedBytes = payload.sizeBytes;
    if ((expectedBytes ?? 0) > limits.objectBytes) throw entityTooLarge(limits.objectBytes);
    const isLarge = (expectedBytes ?? 0) > INLINE_BODY_MAX_BYTES;
    return {
      bufferBytes: isLarge ? 0 : (expectedBytes ?? INLINE_BODY_MAX_BYTES),
      async run(source, beginTransfer) {
        const bucketId = openBucket().id;
        // While a slow body arrives, the credentials may be revoked, or the bucket deleted and its name used again.
        const checkAccess = (): void => {
          if (openBucket().id !== bucketId)
            throw new S3Error('NoSuchBucket', 'The bucket was deleted during the upload.');
        };
        if (isLarge) beginTransfer();
        const chunks = payload.decode(source, (sizeBytes) => {
          if (sizeBytes > limits.objectBytes) throw entityTooLarge(limits.objectBytes);
          if (sizeBytes <= INLINE_BODY_MAX_BYTES) return;
          beginTransfer();
          checkAccess();
        });
        const describe: Upload['describe'] = () => {
          checkAccess();
          const { md5, checksum } = payload.digests;
          const attributes = encodeAttributes({ lastModifiedMs: Date.now(), headers, checksum });
          return { tag: md5.toString('hex'), attributes };
        };
        requireApplied(
          await store.put(objectKey(bucketId, request.key), { chunks, expectedBytes, describe }, condition),
        );
        const { md5, checksum } = payload.digests;
        return { status: 200, headers: { etag: `"${md5.toString('hex')}"`, ...checksumHeaders(checksum) } };
      },
    };
  },
};

export const deleteObject: Operation = {
  name: 'DeleteObject',
  method: 'DELETE',
  target: 'object',
  headers: ['if-match'],
  prepare(call) {
    const { request, store, openBucket } = call;
    const condition = conditionOf(call);
    return {
      bufferBytes: 0,
      async run() {
        requireApplied(await store.delete(objectKey(openBucket().id, request.key), condition));
        return { status: 204, headers: {} };
      },
    };
  },
};
