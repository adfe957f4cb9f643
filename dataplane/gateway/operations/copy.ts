import type { Span } from '../../objects/object-store.js';
import type { StoredObject } from '../../objects/stored-object.js';
import { INLINE_BODY_MAX_BYTES } from '../../store/key-value-store.js';
import type { OpenObject } from '../../uploads/object-reader.js';
import { SLOW_DOWN } from '../admission.js';
import { type OpenBucket, openBucket } from '../bucket-access.js';
import { parseAlgorithm } from '../checksums.js';
import { conditionFor, evaluateRead, preconditionFailed } from '../conditions.js';
import { type CopySource, parseCopySource, SOURCE } from '../copy-source.js';
import { tagsOfHeader } from '../documents/tags.js';
import { rootElement, textElement, xmlReply } from '../documents/xml.js';
import { type Incoming, storeObject, storePart } from '../incoming-object.js';
import {
  checksumElement,
  checksumType,
  headersToStore,
  lastModified,
  OBJECT_HEADERS,
  validatorsOf,
} from '../object-headers.js';
import type { Call, Exchange, Operation } from '../operation.js';
import { Payload } from '../payload.js';
import { noSuchKey, S3Error } from '../s3-error.js';
import { checkChoice, type Fields } from '../s3-request.js';
import { UNSIGNED_PAYLOAD } from '../signing/authentication.js';
import { openUpload, parsePartNumber } from './multipart.js';
import { READ_CONDITIONS } from './read-object.js';

const SOURCE_OWNER: string = 'x-amz-source-expected-bucket-owner';
const SOURCE_HEADERS: readonly string[] = [SOURCE_OWNER, ...READ_CONDITIONS.map((name) => `${SOURCE}-${name}`)];
/** The client hears meanwhile that the copy goes on. */
const TURN_WAIT_MS: number = 120_000;

function selectSource({ request: { headers }, limits }: Call, { range }: CopySource, object: StoredObject): Span {
  const conditions = READ_CONDITIONS.flatMap((name) => {
    const value = headers.get(`${SOURCE}-${name}`);
    return value === undefined ? [] : [[name, value] as const];
  });
  if (evaluateRead(new Map(conditions), validatorsOf(object)) === 'notModified') throw preconditionFailed();
  const span = range ?? { start: 0, end: object.sizeBytes };
  if (span.end > object.sizeBytes)
    throw new S3Error('InvalidRange', `The range lies outside the source, which has ${object.sizeBytes} bytes.`);
  if (span.end - span.start > limits.objectBytes) {
    throw new S3Error(
      'InvalidRequest',
      `One request copies at most ${limits.objectBytes} bytes. Copy the object in parts.`,
    );
  }
  return span;
}

/** Thrown to close the source again, so that no copy holds room to read while it waits for room to write. */
const NEEDS_TURN: Error = new Error('A large copy must wait its turn.');

/** Streams the source through this gateway, which checksums and codes it anew. */
async function copy<Result>(
  call: Call,
  exchange: Exchange,
  {
    source,
    bucket,
    algorithm,
  }: {
    readonly source: CopySource;
    readonly bucket: OpenBucket;
    readonly algorithm: (object: StoredObject) => string | undefined;
  },
  write: (incoming: Incoming, original: OpenObject) => Promise<Result>,
): Promise<Result> {
  const from = await openBucket(
    call,
    call.authentication.principal,
    source.bucketName,
    'read',
    call.request.headers.get(SOURCE_OWNER),
  );
  const attempt = async (hasTurn: boolean): Promise<Result> => {
    let sizeBytes = 0;
    const download = await call.reader.open(from.id, source.key, (object) => {
      const span = selectSource(call, source, object);
      if (!hasTurn && object.sizeBytes > INLINE_BODY_MAX_BYTES) throw NEEDS_TURN;
      sizeBytes = span.end - span.start;
      return span;
    });
    if (!download) throw noSuchKey();
    async function* whileWanted(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
      for await (const chunk of chunks) {
        if (exchange.isAbandoned()) throw new S3Error('RequestTimeout', 'The client left during the copy.');
        yield chunk;
      }
    }
    try {
      const payload = new Payload(
        new Map([['content-length', String(sizeBytes)]]),
        UNSIGNED_PAYLOAD,
        algorithm(download.object),
      );
      return await write({ bucket, payload, source: whileWanted(download.chunks), exchange }, download);
    } finally {
      download.close();
    }
  };
  return attempt(false).catch(async (error: unknown) => {
    if (error !== NEEDS_TURN) throw error;
    exchange.beginTransfer();
    if (!(await call.copies.take(1, TURN_WAIT_MS))) throw SLOW_DOWN;
    return attempt(true).finally(() => call.copies.give(1));
  });
}

function resultFields(object: StoredObject): string[] {
  return [
    textElement('LastModified', lastModified(object).toISOString()),
    textElement('ETag', `"${object.etag}"`),
    checksumElement(object.checksum),
  ];
}

function isReplaced(headers: Fields, directive: string): boolean {
  checkChoice(headers, directive, ['COPY', 'REPLACE']);
  return headers.get(directive)?.toUpperCase() === 'REPLACE';
}

/** The client set no condition, so it is not told of one. SDKs retry `SlowDown`, and then copy the newer object. */
function askForRetry(error: unknown): never {
  if (!(error instanceof S3Error) || error.code !== 'PreconditionFailed') throw error;
  throw new S3Error('SlowDown', 'The object changed while it was being copied onto itself. Send the request again.');
}

export const copyObject: Operation = {
  name: 'CopyObject',
  method: 'PUT',
  target: 'object',
  selectorHeader: SOURCE,
  headers: [
    'if-match',
    'if-none-match',
    'x-amz-metadata-directive',
    'x-amz-tagging-directive',
    'x-amz-checksum-algorithm',
    ...SOURCE_HEADERS,
    ...OBJECT_HEADERS,
  ],
  prepare(call) {
    const { headers, key, bucketName } = call.request;
    const source = parseCopySource(headers);
    const condition = conditionFor(call.store, headers);
    const asked = parseAlgorithm(headers.get('x-amz-checksum-algorithm'));
    const newHeaders = isReplaced(headers, 'x-amz-metadata-directive') ? headersToStore(headers) : undefined;
    const newTags = isReplaced(headers, 'x-amz-tagging-directive') ? tagsOfHeader(headers) : undefined;
    const isOntoItself = source.bucketName === bucketName && source.key === key;
    // Such a copy writes back what it read, and so would undo a write that came in between.
    const needsUnchanged = isOntoItself && condition.kind === 'always' && call.store.isLinearizable;
    if (isOntoItself && !newHeaders && !asked && !headers.has('x-amz-storage-class')) {
      throw new S3Error(
        'InvalidRequest',
        'A copy of an object onto itself must change it. Send x-amz-metadata-directive: REPLACE.',
      );
    }
    return {
      bufferBytes: 2 * INLINE_BODY_MAX_BYTES,
      isLengthy: true,
      async run(exchange) {
        const target = {
          source,
          bucket: await call.openBucket(),
          algorithm: (original: StoredObject) => asked ?? original.checksum?.algorithm,
        };
        const { object, expiry } = await copy(call, exchange, target, (incoming, { object: original, description }) => {
          const template = { headers: newHeaders ?? original.headers, tags: newTags ?? original.tags };
          return needsUnchanged
            ? storeObject(call, incoming, key, template, { kind: 'unchanged', description }).catch(askForRetry)
            : storeObject(call, incoming, key, template, condition);
        });
        const fields = [...resultFields(object), textElement('ChecksumType', checksumType(object.checksum))];
        return xmlReply(rootElement('CopyObjectResult', fields), expiry);
      },
    };
  },
};

export const uploadPartCopy: Operation = {
  name: 'UploadPartCopy',
  method: 'PUT',
  target: 'object',
  selector: 'uploadId',
  selectorHeader: SOURCE,
  parameters: ['partNumber'],
  headers: [`${SOURCE}-range`, ...SOURCE_HEADERS],
  prepare(call) {
    const source = parseCopySource(call.request.headers);
    const number = parsePartNumber(call.request.query);
    return {
      bufferBytes: 2 * INLINE_BODY_MAX_BYTES,
      isLengthy: true,
      async run(exchange) {
        const bucket = await call.openBucket();
        const upload = await openUpload(call, bucket);
        const target = { source, bucket, algorithm: () => upload.record.checksum?.algorithm };
        const part = await copy(call, exchange, target, (incoming) => storePart(call, incoming, upload, number));
        return xmlReply(rootElement('CopyPartResult', resultFields(part)));
      },
    };
  },
};
