import { crc32 } from 'node:zlib';
import type { Shelf } from './kept-updates.js';
import type { UpdateName } from './progress.js';

/** It ends in a checksum, since an id that was mistyped, or is another bucket's, would pass for committed. */
export function formatUpdateId({ ownerId, bucketName }: Shelf, { origin, sequence }: UpdateName): string {
  const name = `${origin}.${sequence}`;
  const owner = ownerId.includes(':') ? `${ownerId} ${bucketName}` : ownerId;
  return `${name}.${crc32(`${owner} ${name}`).toString(16).padStart(8, '0')}`;
}

export function parseUpdateId(shelf: Shelf, text: string): UpdateName | undefined {
  const [, origin, digits] = /^([!-~]{1,200})\.([1-9]\d{0,14})\.[0-9a-f]{8}$/.exec(text) ?? [];
  const name = origin === undefined ? undefined : { origin, sequence: Number(digits) };
  return name && formatUpdateId(shelf, name) === text ? name : undefined;
}
