import assert from 'node:assert';
import type { Layout, ObjectChecksum } from '../../../proto/generated/ramet/v1/object.js';
import type { Span } from '../../objects/object-store.js';
import type { StoredObject } from '../../objects/stored-object.js';
import { INLINE_BODY_MAX_BYTES } from '../../store/key-value-store.js';
import { evaluateRead, selectRange } from '../conditions.js';
import { watchExpiry } from '../incoming-object.js';
import { checksumHeaders, lastModified, STANDARD_HEADERS, storedHeaders, validatorsOf } from '../object-headers.js';
import { inBucket, type Operation } from '../operation.js';
import type { Reply } from '../reply.js';
import { noSuchKey, S3Error } from '../s3-error.js';
import { type Fields, type S3Request, toHeaderValue } from '../s3-request.js';
import { parsePartNumber } from './multipart.js';

export const READ_CONDITIONS: readonly string[] = [
  'if-match',
  'if-none-match',
  'if-modified-since',
  'if-unmodified-since',
];
const READ_HEADERS: readonly string[] = [...READ_CONDITIONS, 'if-range', 'range', 'x-amz-checksum-mode'];
const OVERRIDE_PREFIX: string = 'response-';
const READ_PARAMETERS: readonly string[] = [
  'partNumber',
  'versionId',
  ...[...STANDARD_HEADERS].map((name) => OVERRIDE_PREFIX + name),
];

interface Read {
  readonly headers: Fields;
  readonly partNumber: number | undefined;
  readonly overrides: Reply['headers'];
}

interface Selection {
  readonly span: Span;
  readonly isPartial: boolean;
  /** Of just these bytes. A client would check a range against any other, and fail. */
  readonly checksum: ObjectChecksum | undefined;
}

function parseRead({ headers, query }: S3Request): Read {
  const partNumber = query.has('partNumber') ? parsePartNumber(query) : undefined;
  if (partNumber !== undefined && headers.has('range'))
    throw new S3Error('InvalidRequest', 'Give either Range or partNumber.');
  const overrides = [...query].filter(([name]) => name.startsWith(OVERRIDE_PREFIX));
  return {
    headers,
    partNumber,
    overrides: Object.fromEntries(
      overrides.map(([name, text]) => [name.slice(OVERRIDE_PREFIX.length), toHeaderValue(name, text)]),
    ),
  };
}

/** An object that was uploaded whole is its own first part. */
function selectPart({ sizeBytes, checksum }: StoredObject, layout: Layout | undefined, number: number): Selection {
  const parts = layout?.parts ?? [{ sizeBytes, checksum: checksum?.digest }];
  const part = parts[number - 1];
  if (!part) throw new S3Error('InvalidPartNumber', `The object has ${parts.length} parts, and so no part ${number}.`);
  const start = parts.slice(0, number - 1).reduce((sum, before) => sum + before.sizeBytes, 0);
  const partChecksum = checksum && part.checksum && { ...checksum, digest: part.checksum };
  return { span: { start, end: start + part.sizeBytes }, isPartial: part.sizeBytes > 0, checksum: partChecksum };
}

function select({ headers, partNumber }: Read, object: StoredObject, layout: Layout | undefined): Selection {
  if (partNumber !== undefined) return selectPart(object, layout, partNumber);
  const span = selectRange(headers, validatorsOf(object), object.sizeBytes);
  return span
    ? { span, isPartial: true, checksum: undefined }
    : { span: { start: 0, end: object.sizeBytes }, isPartial: false, checksum: object.checksum };
}

/** All of the reply but its body, and which bytes make that up. */
function describe(read: Read, object: StoredObject, layout: Layout | undefined): { reply: Reply; span: Span } {
  const stored = { ...storedHeaders(object), ...read.overrides };
  const headers: Record<string, string> = {
    etag: `"${object.etag}"`,
    'last-modified': lastModified(object).toUTCString(),
  };
  if (evaluateRead(read.headers, validatorsOf(object)) === 'notModified') {
    for (const name of ['cache-control', 'expires']) if (stored[name] !== undefined) headers[name] = stored[name];
    return { reply: { status: 304, headers }, span: { start: 0, end: 0 } };
  }
  const { span, isPartial, checksum } = select(read, object, layout);
  const partCount = object.assembly?.partCount;
  Object.assign(headers, { 'accept-ranges': 'bytes', 'content-type': 'binary/octet-stream' }, stored);
  headers['content-length'] = String(span.end - span.start);
  if (isPartial) headers['content-range'] = `bytes ${span.start}-${span.end - 1}/${object.sizeBytes}`;
  if (object.tags.length > 0) headers['x-amz-tagging-count'] = String(object.tags.length);
  if (read.partNumber !== undefined && partCount) headers['x-amz-mp-parts-count'] = String(partCount);
  if (read.headers.get('x-amz-checksum-mode')?.toUpperCase() === 'ENABLED') {
    Object.assign(headers, checksumHeaders(checksum, read.partNumber === undefined ? partCount : undefined));
  }
  return { reply: { status: isPartial ? 206 : 200, headers }, span };
}

export const getObject: Operation = {
  name: 'GetObject',
  method: 'GET',
  target: 'object',
  parameters: READ_PARAMETERS,
  headers: READ_HEADERS,
  prepare(call) {
    const { key } = call.request;
    const read = parseRead(call.request);
    return {
      bufferBytes: INLINE_BODY_MAX_BYTES,
      async run({ beginTransfer }) {
        const bucket = await call.openBucket();
        const expiryOf = watchExpiry(call, bucket);
        let reply: Reply | undefined;
        const download = await call.reader.open(bucket.id, key, (object, layout) => {
          const described = describe(read, object, layout);
          const { span } = described;
          reply = described.reply;
          // By the object's size: even a short range of a large one waits for the store to have room for a stripe.
          if (span.end > span.start && object.sizeBytes > INLINE_BODY_MAX_BYTES) beginTransfer();
          return span;
        });
        if (download === undefined) throw noSuchKey();
        assert(reply !== undefined, 'the store opened an object without selecting a span');
        return {
          status: reply.status,
          headers: { ...reply.headers, ...(await expiryOf(key, download.object)) },
          download,
        };
      },
    };
  },
};

export const headObject: Operation = {
  name: 'HeadObject',
  method: 'HEAD',
  target: 'object',
  parameters: READ_PARAMETERS,
  headers: READ_HEADERS,
  prepare(call) {
    const { key } = call.request;
    const read = parseRead(call.request);
    return inBucket(call, async (bucket) => {
      const expiryOf = watchExpiry(call, bucket);
      const object = await call.reader.head(bucket.id, key);
      if (object === undefined) throw noSuchKey();
      const layout = read.partNumber === undefined ? undefined : await call.reader.layoutOf(bucket.id, key, object);
      const { status, headers } = describe(read, object, layout).reply;
      return { status, headers: { ...headers, ...(await expiryOf(key, object)) } };
    });
  },
};
