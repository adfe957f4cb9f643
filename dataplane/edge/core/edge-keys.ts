import { ALL_OBJECTS, objectKey } from '../../store/bucket-keys.js';
import { asBuffer } from '../../store/key-order.js';

// The edge tier calls an object `<bucket's id>/<key>`. A Bucket's id has two segments, and that of an account's bucket
// has three and a colon in the first, so the two parts can be told apart again.

const EDGE_KEY: RegExp = /^([^/:]*\/[^/]*|[^/]*:[^/]*\/[^/]*\/[^/]*)\/(.*)$/s;

export interface ObjectAddress {
  readonly bucketId: string;
  readonly key: string;
}

export function edgeKey(bucketId: string, key = ''): string {
  return `${bucketId}/${key}`;
}

/** Nothing for a prefix that ends within a bucket's id. */
export function parseEdgeKey(text: string): ObjectAddress | undefined {
  const [, bucketId, key = ''] = EDGE_KEY.exec(text) ?? [];
  return bucketId === undefined ? undefined : { bucketId, key };
}

/** For a prefix that ends within a bucket's id, that of all objects. */
export function toCoreKey(text: string): Buffer {
  const address = parseEdgeKey(text);
  return address ? objectKey(address.bucketId, address.key) : ALL_OBJECTS;
}

/** `coreKey` must be an object's. */
export function fromCoreKey(coreKey: Uint8Array): string {
  return asBuffer(coreKey).toString('utf8', 1).replace('\0', '/');
}
