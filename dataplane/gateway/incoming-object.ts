import type { ObjectHeader, Tag } from '../../proto/generated/ramet/v1/object.js';
import { objectExpiry } from '../buckets/lifecycle.js';
import { STAMPS_PER_MS } from '../membership/shared-clock.js';
import type { Described, Upload } from '../objects/object-store.js';
import { decodeObject, describeObject, type StoredObject } from '../objects/stored-object.js';
import { objectKey } from '../store/bucket-keys.js';
import { type Condition, INLINE_BODY_MAX_BYTES } from '../store/key-value-store.js';
import type { MultipartUpload } from '../uploads/multipart-upload.js';
import type { OpenBucket } from './bucket-access.js';
import { requireApplied } from './conditions.js';
import type { Exchange, Services } from './operation.js';
import type { Digests, Payload } from './payload.js';
import type { Reply } from './reply.js';
import { S3Error } from './s3-error.js';
import { uriEncode } from './s3-request.js';

/** The header that the rules give only informs, so it may lag. */
const LIFECYCLE_MAX_AGE_MS: number = 60_000;

/** Bytes on their way to the store: from a PUT, a form or a copy. */
export interface Incoming {
  readonly bucket: OpenBucket;
  readonly payload: Payload;
  readonly source: AsyncIterable<Uint8Array>;
  readonly exchange: Exchange;
}

export interface ObjectTemplate {
  readonly headers: readonly ObjectHeader[];
  readonly tags: readonly Tag[];
}

export function checkObjectSize({ limits }: Services, sizeBytes: number | undefined): void {
  if ((sizeBytes ?? 0) <= limits.objectBytes) return;
  throw new S3Error(
    'EntityTooLarge',
    `One request takes at most ${limits.objectBytes} bytes. Use a multipart upload, or smaller parts.`,
  );
}

/** What a body of this size holds in memory while it has a slot. */
export function bufferBytesFor(sizeBytes: number | undefined): number {
  return (sizeBytes ?? 0) > INLINE_BODY_MAX_BYTES ? 0 : (sizeBytes ?? INLINE_BODY_MAX_BYTES);
}

/** Starts reading the bucket's rules, so that the request does not wait for them afterwards. */
export function watchExpiry(
  { settings, view }: Services,
  bucket: OpenBucket,
): (key: string, object: StoredObject) => Promise<Reply['headers']> {
  const reading = view?.isCutOff
    ? undefined
    : settings.lifecycle.get(bucket.id, LIFECYCLE_MAX_AGE_MS).catch(() => undefined);
  return async (key, object): Promise<Reply['headers']> => {
    // What an edge has answered does not wait for the core.
    const lifecycle = view?.isLocal ? settings.lifecycle.lastKnown(bucket.id) : await reading;
    const expiry = objectExpiry(lifecycle?.rules ?? [], key, object);
    if (!expiry) return {};
    return {
      'x-amz-expiration': `expiry-date="${new Date(expiry.atMs).toUTCString()}", rule-id="${uriEncode(expiry.ruleId)}"`,
    };
  };
}

async function write(
  services: Services,
  { bucket, payload, source, exchange }: Incoming,
  describe: (digests: Digests) => Described,
  put: (upload: Upload) => Promise<void>,
): Promise<StoredObject> {
  checkObjectSize(services, payload.sizeBytes);
  if ((payload.sizeBytes ?? 0) > INLINE_BODY_MAX_BYTES) exchange.beginTransfer();
  let sizeBytes = 0;
  const chunks = payload.decode(source, (bytesSoFar) => {
    sizeBytes = bytesSoFar;
    checkObjectSize(services, sizeBytes);
    if (sizeBytes <= INLINE_BODY_MAX_BYTES) return;
    exchange.beginTransfer();
    bucket.checkAccess();
  });
  let described: Described | undefined;
  await put({
    chunks,
    expectedBytes: payload.sizeBytes,
    checkAccess: bucket.checkAccess,
    async describe() {
      bucket.checkAccess();
      // A long upload must not land in a bucket that was deleted, and swept, while it ran.
      if (sizeBytes > INLINE_BODY_MAX_BYTES) await bucket.confirm();
      described = describe(payload.digests);
      return described;
    },
  });
  await bucket.confirm();
  return decodeObject({ ...(described as Described), sizeBytes });
}

/** Resolves to the object, and to the headers that tell when it expires. */
export async function storeObject(
  services: Services,
  incoming: Incoming,
  key: string,
  { headers, tags }: ObjectTemplate,
  condition: Condition,
): Promise<{ readonly object: StoredObject; readonly expiry: Reply['headers'] }> {
  const expiryOf = watchExpiry(services, incoming.bucket);
  const object = await write(
    services,
    incoming,
    ({ md5, checksum }) =>
      describeObject(md5.toString('hex'), { lastModifiedMs: services.store.timeOfDayMs(), headers, checksum }, tags),
    async (upload) => requireApplied(await services.store.put(objectKey(incoming.bucket.id, key), upload, condition)),
  );
  return { object, expiry: await expiryOf(key, object) };
}

export function storePart(
  services: Services,
  incoming: Incoming,
  multipart: MultipartUpload,
  number: number,
): Promise<StoredObject> {
  // By the shared clock, since it decides between two uploads of a part at different gateways.
  const nowMs = (): number => Math.floor(services.store.stamp() / STAMPS_PER_MS);
  return write(
    services,
    incoming,
    ({ md5, checksum }) => describeObject(md5.toString('hex'), { lastModifiedMs: nowMs(), headers: [], checksum }),
    (upload) => multipart.putPart(number, upload),
  );
}
