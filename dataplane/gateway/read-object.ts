import assert from 'node:assert';
import type { Span } from '../objects/object-store.js';
import { objectKey } from '../store/bucket-keys.js';
import { type Description, INLINE_BODY_MAX_BYTES } from '../store/key-value-store.js';
import { evaluateRead, selectRange } from './conditions.js';
import { checksumHeaders, decodeAttributes, lastModified, storedHeaders } from './object-attributes.js';
import type { Operation } from './operation.js';
import type { Reply } from './reply.js';
import { noSuchKey } from './s3-error.js';
import type { Fields } from './s3-request.js';

const READ_HEADERS: readonly string[] = [
  'if-match',
  'if-none-match',
  'if-modified-since',
  'if-unmodified-since',
  'if-range',
  'range',
  'x-amz-checksum-mode',
];

/** All of the reply but its body, and which bytes make that up. */
function describe(request: Fields, description: Description): { reply: Reply; span: Span } {
  const { tag, sizeBytes } = description;
  const attributes = decodeAttributes(description.attributes);
  const modified = lastModified(attributes);
  const validators = { tag, lastModifiedMs: modified.getTime() };
  const stored = storedHeaders(attributes);
  const headers: Record<string, string> = { etag: `"${tag}"`, 'last-modified': modified.toUTCString() };
  if (evaluateRead(request, validators) === 'notModified') {
    for (const name of ['cache-control', 'expires']) if (stored[name] !== undefined) headers[name] = stored[name];
    return { reply: { status: 304, headers }, span: { start: 0, end: 0 } };
  }
  const part = selectRange(request, validators, sizeBytes);
  const span = { start: part?.first ?? 0, end: part === undefined ? sizeBytes : part.last + 1 };
  Object.assign(headers, { 'accept-ranges': 'bytes', 'content-type': 'binary/octet-stream' }, stored);
  headers['content-length'] = String(span.end - span.start);
  if (part !== undefined) {
    headers['content-range'] = `bytes ${part.first}-${part.last}/${sizeBytes}`;
  } else if (request.get('x-amz-checksum-mode')?.toUpperCase() === 'ENABLED') {
    // Never with a part, which the client would check against the whole object's checksum.
    Object.assign(headers, checksumHeaders(attributes.checksum));
  }
  return { reply: { status: part === undefined ? 200 : 206, headers }, span };
}

export const getObject: Operation = {
  name: 'GetObject',
  method: 'GET',
  target: 'object',
  headers: READ_HEADERS,
  prepare: ({ request, store, openBucket }) => ({
    bufferBytes: INLINE_BODY_MAX_BYTES,
    async run(_body, beginTransfer) {
      let reply: Reply | undefined;
      const download = await store.open(objectKey(openBucket().id, request.key), (description) => {
        const described = describe(request.headers, description);
        const { span } = described;
        reply = described.reply;
        // By the object's size: even a short range of a large one waits for the store to have room for a stripe.
        if (span.end > span.start && description.sizeBytes > INLINE_BODY_MAX_BYTES) beginTransfer();
        return span;
      });
      if (download === undefined) throw noSuchKey();
      assert(reply !== undefined, 'the store opened an object without selecting a span');
      return { ...reply, download };
    },
  }),
};

export const headObject: Operation = {
  name: 'HeadObject',
  method: 'HEAD',
  target: 'object',
  headers: READ_HEADERS,
  prepare: ({ request, store, openBucket }) => ({
    bufferBytes: 0,
    async run() {
      const description = await store.head(objectKey(openBucket().id, request.key));
      if (description === undefined) throw noSuchKey();
      return describe(request.headers, description).reply;
    },
  }),
};
