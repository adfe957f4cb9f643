import { createReadStream } from 'node:fs';
import { decodeText } from '../../optimizer/table-readers/decode-text.js';
import { TableError } from '../../optimizer/table-readers/table-error.js';
import { BadInputError } from '../errors.js';

const TEXT_BYTES_MAX: number = 4 * 2 ** 20;

const SYSTEM_ERRORS: Readonly<Record<string, string>> = {
  ENOENT: 'There is no such file. Check the path.',
  ENOTDIR: 'A part of the path is not a directory. Check the path.',
  EISDIR: 'This is a directory. Name a file.',
  EACCES: 'You may not read this. Check its permissions.',
};

/** What messages call the file at `path`. */
export function displayName(path: string): string {
  if (path === '-') return '(standard input)';
  return path === '' ? '""' : path.replace(/\p{Cc}/gu, '?');
}

export function unreadable(path: string, error: unknown): BadInputError {
  const { code = 'an unknown error' } = error as NodeJS.ErrnoException;
  const reason = /^https?:\/\//.test(path)
    ? 'Ramet does not fetch URLs. Download the file, or pipe it in with "-".'
    : (SYSTEM_ERRORS[code] ?? `It cannot be read (${code}).`);
  return new BadInputError(`${displayName(path)}: ${reason}`);
}

/** Stops once it has over `bytesMax`, since a pipe or a device has no size to check beforehand. */
export async function readBytes(path: string, bytesMax: number): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let sizeBytes = 0;
  try {
    for await (const chunk of path === '-' ? process.stdin : createReadStream(path)) {
      chunks.push(chunk as Buffer);
      sizeBytes += (chunk as Buffer).length;
      if (sizeBytes > bytesMax) break;
    }
  } catch (error) {
    throw unreadable(path, error);
  }
  return Buffer.concat(chunks);
}

/** The text of a file, or of standard input for "-", with "\n" line ends. */
export async function readText(path: string): Promise<string> {
  const bytes = await readBytes(path, TEXT_BYTES_MAX);
  if (bytes.length > TEXT_BYTES_MAX) {
    const limit = `${TEXT_BYTES_MAX / 2 ** 20} MiB`;
    throw new BadInputError(`${displayName(path)}: It is over ${limit}. Check that it is the right file, or split it.`);
  }
  try {
    return decodeText(bytes);
  } catch (error) {
    throw error instanceof TableError ? new BadInputError(error.in(displayName(path)).message) : error;
  }
}
