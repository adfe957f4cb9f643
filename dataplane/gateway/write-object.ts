import { objectKey } from '../store/bucket-keys.js';
import { INLINE_BODY_MAX_BYTES } from '../store/key-value-store.js';
import { requireApplied, writeCondition } from './conditions.js';
import { checksumHeaders, encodeAttributes, headersToStore, METADATA_PREFIX } from './object-attributes.js';
import type { Operation } from './operation.js';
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

function entityTooLarge(): S3Error {
  const limit = `${INLINE_BODY_MAX_BYTES} bytes (${INLINE_BODY_MAX_BYTES / 1024} KiB)`;
  return new S3Error('EntityTooLarge', `An object may have at most ${limit}. Store this one as smaller objects.`);
}

/** Copies as it goes, so that a body sent in tiny pieces takes no more memory than any other. */
async function collect(pieces: AsyncIterable<Buffer>, maxBytes: number): Promise<Buffer> {
  const buffer = Buffer.allocUnsafe(maxBytes);
  let sizeBytes = 0;
  for await (const piece of pieces) {
    if (sizeBytes + piece.length > maxBytes) throw entityTooLarge();
    sizeBytes += piece.copy(buffer, sizeBytes);
  }
  return sizeBytes === maxBytes ? buffer : Buffer.from(buffer.subarray(0, sizeBytes));
}

export const putObject: Operation = {
  name: 'PutObject',
  method: 'PUT',
  target: 'object',
  headers: ['if-match', 'if-none-match', `${METADATA_PREFIX}*`, ...PAYLOAD_HEADERS, ...SETTLED_HEADERS.keys()],
  takesBody: true,
  prepare({ request, authentication, store, openBucket }) {
    checkSettledHeaders(request.headers);
    const condition = writeCondition(request.headers);
    const headers = headersToStore(request.headers);
    const payload = new Payload(request.headers, authentication);
    const bufferBytes = payload.sizeBytes ?? INLINE_BODY_MAX_BYTES;
    if (bufferBytes > INLINE_BODY_MAX_BYTES) throw entityTooLarge();
    return {
      bufferBytes,
      async run(source) {
        const body = await collect(payload.decode(source), bufferBytes);
        const { md5, checksum } = payload.digests;
        const tag = md5.toString('hex');
        const attributes = encodeAttributes({ lastModifiedMs: Date.now(), headers, checksum });
        // Opened only now: the bucket may have been deleted while a slow body arrived.
        const key = objectKey(openBucket().id, request.key);
        requireApplied(
          await store.put(key, { description: { tag, sizeBytes: body.length, attributes }, body }, condition),
        );
        return { status: 200, headers: { etag: `"${tag}"`, ...checksumHeaders(checksum) } };
      },
    };
  },
};

export const deleteObject: Operation = {
  name: 'DeleteObject',
  method: 'DELETE',
  target: 'object',
  headers: ['if-match'],
  prepare({ request, store, openBucket }) {
    const condition = writeCondition(request.headers);
    return {
      bufferBytes: 0,
      async run() {
        requireApplied(await store.delete(objectKey(openBucket().id, request.key), condition));
        return { status: 204, headers: {} };
      },
    };
  },
};
