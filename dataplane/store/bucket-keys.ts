import { asBuffer } from './key-order.js';

// The keys under which buckets are stored. Changing one changes the stored format. The first byte gives the kind:
//
//   o BUCKET \0 KEY                  an object
//   u BUCKET \0 KEY \0 UPLOAD        a multipart upload, while it is open
//   p BUCKET \0 UPLOAD p NUMBER NAME a part
//   p BUCKET \0 UPLOAD l NAME        a list of parts
//   p BUCKET \0 [UPLOAD] c NAME      a claim that is ended at once, to call the collector
//   s SETTING \0 BUCKET \0           a bucket's setting
//   b S3_NAME                        a bucket that an account has made
//   k OWNER \0 k BUCKET_NAME \0 ID    an edge update that was not applied; the name is empty for a Bucket resource
//   k OWNER \0 d BUCKET_NAME \0 ID    the fate of one that has been discarded
//   l BUCKET \0 KEY                  marks an object as lost
//   L                                how far the scrub of the objects has come
//   v                                kept free for the earlier versions of objects
//   \0                               the store's own
//
// A bucket's id holds no NUL, so no bucket's prefix begins another's.

/** Of what `ObjectStore.newName` gives. */
export const NAME_LENGTH: number = 27;
const PART_NUMBER_DIGITS: number = 5;

export const SETTINGS = ['cors', 'lifecycle', 'tags'] as const;
export type Setting = (typeof SETTINGS)[number];

export interface UploadAddress {
  readonly bucketId: string;
  readonly key: string;
  readonly uploadId: string;
}

export function objectKey(bucketId: string, key = ''): Buffer {
  return Buffer.from(`o${bucketId}\0${key}`);
}

export const ALL_OBJECTS: Buffer = Buffer.from('o');

export const ALL_UPLOADS: Buffer = Buffer.from('u');

export function isObjectKey(key: Uint8Array): boolean {
  return key[0] === ALL_OBJECTS[0];
}

/** Of an object's key, or that of its mark. */
export function parseObjectKey(bytes: Uint8Array): Omit<UploadAddress, 'uploadId'> {
  const text = asBuffer(bytes).toString();
  const end = text.indexOf('\0');
  return { bucketId: text.slice(1, end), key: text.slice(end + 1) };
}

export function lossMarkKey(bucketId: string, key = ''): Buffer {
  return Buffer.from(`l${bucketId}\0${key}`);
}

export const ALL_LOSS_MARKS: Buffer = Buffer.from('l');
export const SCRUB_PROGRESS_KEY: Buffer = Buffer.from('L');

export function uploadsPrefix(bucketId: string, keyPrefix = ''): Buffer {
  return Buffer.from(`u${bucketId}\0${keyPrefix}`);
}

export function uploadKey({ bucketId, key, uploadId }: UploadAddress): Buffer {
  return uploadsPrefix(bucketId, `${key}\0${uploadId}`);
}

export function parseUploadKey(bytes: Uint8Array): UploadAddress {
  const text = asBuffer(bytes).toString();
  const end = text.indexOf('\0');
  return {
    bucketId: text.slice(1, end),
    key: text.slice(end + 1, -NAME_LENGTH - 1),
    uploadId: text.slice(-NAME_LENGTH),
  };
}

/** Of an upload's parts and layouts. */
export function piecesPrefix({ bucketId, uploadId }: Omit<UploadAddress, 'key'>, rest = ''): Buffer {
  return Buffer.from(`p${bucketId}\0${uploadId}${rest}`);
}

export function partKey(address: UploadAddress, number: number, name = ''): Buffer {
  return piecesPrefix(address, `p${String(number).padStart(PART_NUMBER_DIGITS, '0')}${name}`);
}

export function parsePartKey(bytes: Uint8Array): { readonly number: number; readonly name: string } {
  const tail = asBuffer(bytes).toString('latin1', bytes.length - NAME_LENGTH - PART_NUMBER_DIGITS);
  return { number: Number(tail.slice(0, PART_NUMBER_DIGITS)), name: tail.slice(PART_NUMBER_DIGITS) };
}

export function layoutKey(address: UploadAddress, name = ''): Buffer {
  return piecesPrefix(address, `l${name}`);
}

/** With no bucket, the prefix of this setting in all buckets. */
export function settingKey(setting: Setting, bucketId?: string): Buffer {
  return Buffer.from(`s${setting}\0${bucketId === undefined ? '' : `${bucketId}\0`}`);
}

export function bucketRecordKey(name = ''): Buffer {
  return Buffer.from(`b${name}`);
}

/** `ownerId` is that of a Bucket or an Account, so that these outlive a bucket which the account deletes. */
export function keptKey(ownerId: string, rest = ''): Buffer {
  return Buffer.from(`k${ownerId}\0${rest}`);
}

/** All that goes with a bucket lies under these. */
export function contentPrefixes(bucketId: string): Buffer[] {
  const settings = SETTINGS.map((setting) => settingKey(setting, bucketId));
  const pieces = piecesPrefix({ bucketId, uploadId: '' });
  return [objectKey(bucketId), uploadsPrefix(bucketId), pieces, ...settings, keptKey(bucketId)];
}
