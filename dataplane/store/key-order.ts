/** The least key above `key`. */
export function keyAfter(key: Uint8Array): Buffer {
  return Buffer.concat([key, Buffer.of(0)]);
}

export function asBuffer(bytes: Uint8Array): Buffer {
  return bytes instanceof Buffer ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** The key up to and with the first delimiter after the prefix, if it has one. */
export function groupOf(key: Uint8Array, prefix: Uint8Array, delimiter: Uint8Array | undefined): Buffer | undefined {
  const index = delimiter?.length ? asBuffer(key).indexOf(delimiter, prefix.length) : -1;
  return delimiter && index >= 0 ? asBuffer(key).subarray(0, index + delimiter.length) : undefined;
}

/** The least key that follows every key of the group. UTF-8 has no byte 0xff, so nothing carries. */
export function keyAfterGroup(group: Uint8Array): Buffer {
  return Buffer.concat([group.subarray(0, -1), Buffer.of((group.at(-1) as number) + 1)]);
}
