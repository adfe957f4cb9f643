import assert from 'node:assert';
import { listPages, wholeUpload } from '../../../dataplane/objects/object-store.js';
import { describeObject, encodeTags } from '../../../dataplane/objects/stored-object.js';
import { objectKey, type UploadAddress } from '../../../dataplane/store/bucket-keys.js';
import { type Condition, StoreError } from '../../../dataplane/store/key-value-store.js';
import { MultipartUpload, UploadClosedError } from '../../../dataplane/uploads/multipart-upload.js';
import { ObjectReader } from '../../../dataplane/uploads/object-reader.js';
import type { Nemesis } from '../nemesis.js';
import { itemFor } from '../workload.js';
import { ConnectionLost, type SimulatedPod } from '../world/simulated-pod.js';
import type { World } from '../world/world.js';

// What the gateway's operations do below S3. An ETag here names the parts, and so decides the body.

export const BUCKET = 'photos';
export const ALWAYS = { kind: 'always' } as const;

const bodyOf = (etag: string) => Buffer.concat(etag.split('+').map((tag) => itemFor(tag).body));
const attributes = (nowMs: number) => ({ lastModifiedMs: Math.floor(nowMs), headers: [], checksum: undefined });
const uploadOf = (tag: string, nowMs: number) => wholeUpload(bodyOf(tag), describeObject(tag, attributes(nowMs)));

/** Resolves to nothing where a client would get an error. */
export function answer<Result>(request: Promise<Result>): Promise<Result | undefined> {
  return request.catch((error) => {
    if ([StoreError, ConnectionLost, UploadClosedError].some((kind) => error instanceof kind)) return undefined;
    throw error;
  });
}

/** Repeats each of the clients' steps while the nemesis rages. Ends healed, with no request in flight. */
export async function underFaults(world: World, nemesis: Nemesis, forMs: number, steps: (() => Promise<unknown>)[]) {
  const { random, scheduler } = world;
  const endMs = scheduler.nowMs + forMs;
  const thinkMs = random.pick([0.02, 0.1, 0.3]) * forMs;
  const client = async (step) => {
    for (let count = 0; count < 20 && scheduler.nowMs < endMs; count++) {
      await answer(step());
      await scheduler.sleep(random.between(0, thinkMs));
    }
  };
  void nemesis.rage();
  await Promise.all([...steps.map(client), scheduler.sleep(forMs).then(() => nemesis.heal())]);
  await scheduler.sleep(2000);
}

export const putObject = (gateway: SimulatedPod, key: string, tag: string, bucketId = BUCKET) =>
  gateway.request(({ objects }) => objects.put(objectKey(bucketId, key), uploadOf(tag, objects.clock.nowMs()), ALWAYS));

export const deleteObject = (gateway: SimulatedPod, key: string, bucketId = BUCKET) =>
  gateway.request(({ objects }) => objects.delete(objectKey(bucketId, key), ALWAYS));

export const headObject = (gateway: SimulatedPod, key: string, bucketId = BUCKET) =>
  gateway.request(({ objects }) => new ObjectReader(objects).head(bucketId, key));

export const tagObject = (gateway: SimulatedPod, key: string, value: string) =>
  gateway.request(({ objects }) => objects.annotate(objectKey(BUCKET, key), encodeTags([{ key: 'tag', value }])));

export const createUpload = (gateway: SimulatedPod, key: string, bucketId = BUCKET): Promise<UploadAddress> =>
  gateway.request(async ({ objects }) => {
    const uploadId = await MultipartUpload.create(objects, bucketId, key, attributes(objects.clock.nowMs()), []);
    return { bucketId, key, uploadId };
  });

export const putPart = (gateway: SimulatedPod, address: UploadAddress, number: number, tag: string) =>
  gateway.request(async ({ objects }) => {
    await (await MultipartUpload.open(objects, address)).putPart(number, uploadOf(tag, objects.stamp() / 1000));
    return true;
  });

export const abortUpload = (gateway: SimulatedPod, address: UploadAddress) =>
  gateway.request(async ({ objects }) => (await MultipartUpload.open(objects, address)).close());

/** `tags` are those of the first parts. Resolves to nothing if the upload has others. */
export const completeUpload = (
  gateway: SimulatedPod,
  address: UploadAddress,
  tags: readonly string[],
  condition: Condition = ALWAYS,
) =>
  gateway.request(async ({ objects }) => {
    const upload = await MultipartUpload.open(objects, address);
    const parts = [];
    for await (const part of upload.parts()) if (part.etag === tags[part.number - 1]) parts.push(part);
    if (parts.length < tags.length) return undefined;
    return upload.complete(parts, { ...attributes(objects.clock.nowMs()), etag: tags.join('+') }, condition);
  });

export async function uploadParts(gateway: SimulatedPod, key: string, tags: readonly string[], bucketId = BUCKET) {
  const address = await createUpload(gateway, key, bucketId);
  await Promise.all(tags.map((tag, index) => putPart(gateway, address, index + 1, tag)));
  return address;
}

/** Checks the bytes of this share of the object, and resolves to its ETag. */
export const readObject = (gateway: SimulatedPod, key: string, pauseMs = 0, [from, to] = [0, 1]) =>
  gateway.request(async ({ objects, member }) => {
    const select = ({ sizeBytes }) => ({ start: Math.floor(sizeBytes * from), end: Math.floor(sizeBytes * to) });
    const download = await new ObjectReader(objects).open(BUCKET, key, select);
    if (!download) return undefined;
    const chunks: Uint8Array[] = [];
    try {
      for await (const chunk of download.chunks) {
        chunks.push(chunk);
        await member.sleep(pauseMs);
      }
    } finally {
      download.close();
    }
    const { start, end } = select(download.object);
    assert(bodyOf(download.object.etag).subarray(start, end).equals(Buffer.concat(chunks)), `${key} has wrong bytes`);
    return download.object.etag;
  });

/** Every key of the class. */
export const listAll = (gateway: SimulatedPod) =>
  gateway.request(async ({ objects }) => {
    const everything = Buffer.alloc(0);
    const all = [];
    for await (const page of listPages(objects, { prefix: everything, from: everything, limit: 1000 })) {
      all.push(...page.map(({ key, description }) => ({ name: Buffer.from(key).toString('latin1'), description })));
    }
    return all;
  });
