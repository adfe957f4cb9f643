const HANDSHAKE_RECORD: number = 22;
const CLIENT_HELLO: number = 1;
const SERVER_NAME_EXTENSION: number = 0;
const RECORD_HEADER_BYTES: number = 5;
const RECORD_BYTES_MAX: number = 16_384;

export type Hello =
  { readonly kind: 'incomplete' | 'invalid' } | { readonly kind: 'named'; readonly serverName: string };

/** Where a field ends that begins at `start` with its own length. */
function skip(bytes: Buffer, start: number, lengthBytes: number): number {
  return start + lengthBytes + bytes.readUIntBE(start, lengthBytes);
}

/** RFC 8446, section 4.1.2, and RFC 6066, section 3. Throws a RangeError on a length that leads out of the record. */
function findServerName(record: Buffer): string | undefined {
  if (record[0] !== CLIENT_HELLO) return undefined;
  // After the type, length, version and random: the session, the cipher suites and the compression methods.
  const extensionsStart = skip(record, skip(record, skip(record, 38, 1), 2), 1);
  const end = skip(record, extensionsStart, 2);
  for (let at = extensionsStart + 2; at < end; at = skip(record, at + 2, 2)) {
    if (record.readUInt16BE(at) !== SERVER_NAME_EXTENSION) continue;
    // After the type, length, the list's length and the kind of name.
    const nameEnd = skip(record, at + 7, 2);
    return nameEnd <= record.length ? record.toString('latin1', at + 9, nameEnd) : undefined;
  }
  return undefined;
}

/** Reads the server name from the first bytes of a connection. Ramet's pods send their hello as one record. */
export function readHello(bytes: Buffer): Hello {
  if (bytes.length > 0 && bytes[0] !== HANDSHAKE_RECORD) return { kind: 'invalid' };
  if (bytes.length < RECORD_HEADER_BYTES) return { kind: 'incomplete' };
  const end = skip(bytes, 3, 2);
  if (end > RECORD_HEADER_BYTES + RECORD_BYTES_MAX) return { kind: 'invalid' };
  if (bytes.length < end) return { kind: 'incomplete' };
  try {
    const serverName = findServerName(bytes.subarray(RECORD_HEADER_BYTES, end));
    return serverName === undefined ? { kind: 'invalid' } : { kind: 'named', serverName };
  } catch {
    return { kind: 'invalid' };
  }
}
