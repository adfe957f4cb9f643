// What the released data directories hold. The archives are never written again, so add to this only for a new release.
import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import * as s3 from '@aws-sdk/client-s3';

const KIB = 1024;
const LINE_BYTES = 32;
const BLOCK_BYTES = 64 * KIB;
const PART_BYTES = 5 * KIB * KIB;
const TAGS = [{ Key: 'colour', Value: 'green' }];
const HEADERS = { ContentType: 'text/plain', Metadata: { author: 'tests' } };

/** Each block repeats a line of its own, so that it compresses well and one in the wrong place is still noticed. */
export function bodyOf(key, sizeBytes) {
  const body = Buffer.alloc(sizeBytes);
  for (let offset = 0; offset < sizeBytes; offset += BLOCK_BYTES) {
    const line = createHash('sha256').update(`${key} ${offset}`).digest('hex').slice(0, LINE_BYTES);
    body.fill(line, offset, Math.min(offset + BLOCK_BYTES, sizeBytes));
  }
  return body;
}

/** Under any prefix. Objects over 256 KiB are stored as fragments. */
const SIZES = {
  empty: 0,
  large: 2500 * KIB + 1,
  multipart: PART_BYTES + 1000,
  overwritten: 2000,
  small: 1000,
  tagged: 300 * KIB,
  'ünïcode key+': 10,
};

async function putInParts(client, target, body) {
  const { UploadId } = await client.send(new s3.CreateMultipartUploadCommand({ ...target, ...HEADERS }));
  const Parts = [];
  for (const [index, Body] of [body.subarray(0, PART_BYTES), body.subarray(PART_BYTES)].entries()) {
    const PartNumber = index + 1;
    const { ETag } = await client.send(new s3.UploadPartCommand({ ...target, UploadId, PartNumber, Body }));
    Parts.push({ PartNumber, ETag });
  }
  await client.send(new s3.CompleteMultipartUploadCommand({ ...target, UploadId, MultipartUpload: { Parts } }));
}

/** An object of each kind, and a key that is deleted again. */
export async function writeObjects(client, Bucket, prefix) {
  for (const name of ['overwritten', 'deleted'])
    await client.send(new s3.PutObjectCommand({ Bucket, Key: prefix + name, Body: bodyOf('earlier', 300 * KIB) }));
  await client.send(new s3.DeleteObjectCommand({ Bucket, Key: `${prefix}deleted` }));
  for (const [name, sizeBytes] of Object.entries(SIZES)) {
    const target = { Bucket, Key: prefix + name };
    const Body = bodyOf(target.Key, sizeBytes);
    const tagging = name === 'tagged' && { Tagging: 'colour=green' };
    if (name === 'multipart') await putInParts(client, target, Body);
    else await client.send(new s3.PutObjectCommand({ ...target, ...HEADERS, ...tagging, Body }));
  }
}

/** Throws unless the prefix holds exactly what `writeObjects` left there. */
export async function checkObjects(client, Bucket, prefix) {
  const { Contents = [] } = await client.send(new s3.ListObjectsV2Command({ Bucket, Prefix: prefix }));
  const wanted = Object.entries(SIZES).map(([name, sizeBytes]) => [prefix + name, sizeBytes]);
  assert.deepEqual(
    Contents.map(({ Key, Size }) => [Key, Size]),
    wanted,
  );
  for (const [Key, sizeBytes] of wanted) {
    const { Body, ContentType, Metadata } = await client.send(new s3.GetObjectCommand({ Bucket, Key }));
    assert(bodyOf(Key, sizeBytes).equals(await Body.transformToByteArray()), `${Key} is not what was written`);
    assert.deepEqual({ ContentType, Metadata }, HEADERS);
  }
  const { TagSet } = await client.send(new s3.GetObjectTaggingCommand({ Bucket, Key: `${prefix}tagged` }));
  assert.deepEqual(TagSet, TAGS);
  await assert.rejects(client.send(new s3.GetObjectCommand({ Bucket, Key: `${prefix}deleted` })), {
    name: 'NoSuchKey',
  });
}

/** Has a client of a class with edges go to the core, or stay at the edge. */
export function withConsistency(client, consistency) {
  const ask = (next) => (call) => {
    call.request.headers['x-ramet-consistency'] = consistency;
    return next(call);
  };
  client.middlewareStack.add(ask, { step: 'build' });
  return client;
}
