import { createReadStream } from 'node:fs';
import { BadInputError } from '../errors.js';

const FILE_BYTES_MAX: number = 4 * 2 ** 20;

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

/** As a stream, since a pipe or a device has no size to check beforehand. */
async function readBytes(path: string): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let sizeBytes = 0;
  try {
    for await (const chunk of path === '-' ? process.stdin : createReadStream(path)) {
      chunks.push(chunk as Buffer);
      sizeBytes += (chunk as Buffer).length;
      if (sizeBytes > FILE_BYTES_MAX) break;
    }
  } catch (error) {
    throw unreadable(path, error);
  }
  if (sizeBytes <= FILE_BYTES_MAX) return Buffer.concat(chunks);
  const limit = `${FILE_BYTES_MAX / 2 ** 20} MiB`;
  throw new BadInputError(`${displayName(path)}: It is over ${limit}. Check that it is the right file, or split it.`);
}

/** Windows PowerShell's `>` writes UTF-16. With no byte-order mark, the zero half of the first character shows it. */
function detectEncoding([first, second]: Buffer): string {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return 'utf-16be';
  return 'utf-8';
}

/**
 * The text of a file, or of standard input for "-", with "\n" line ends. Bytes of a legacy code page become U+FFFD:
 * harmless in a comment, and refused in any name, since names are ASCII.
 */
export async function readText(path: string): Promise<string> {
  const bytes = await readBytes(path);
  const text = new TextDecoder(detectEncoding(bytes)).decode(bytes);
  if (text.includes('\0')) {
    throw new BadInputError(`${displayName(path)}: It is not UTF-8 or UTF-16 text. Save it as plain text in UTF-8.`);
  }
  // Files that were joined with `cat` have byte-order marks in the middle.
  return text.replace(/\r\n?/g, '\n').replace(/^\uFEFF+/gm, '');
}
