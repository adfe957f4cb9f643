/** A bucket's id holds no NUL, so no bucket's prefix begins another's. */
export function objectPrefix(bucketId: string): Buffer {
  return Buffer.from(`o${bucketId}\0`);
}

export function objectKey(bucketId: string, key: string): Buffer {
  return Buffer.concat([objectPrefix(bucketId), Buffer.from(key)]);
}
