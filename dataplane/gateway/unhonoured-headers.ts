import type { Operation } from './operation.js';
import { notImplemented, S3Error } from './s3-error.js';
import type { Fields } from './s3-request.js';

/** Headers that change what a request means. */
const MEANINGFUL_HEADER: RegExp = /^(x-amz-|x-ramet-|if-|range$|content-range$)/;

/** These sign the request, describe the client, are checked for every operation, or offer what a server may decline. */
const COMMON_HEADERS: ReadonlySet<string> = new Set([
  'x-amz-algorithm',
  'x-amz-api-version',
  'x-amz-content-sha256',
  'x-amz-credential',
  'x-amz-date',
  'x-amz-expected-bucket-owner',
  'x-amz-expires',
  'x-amz-request-payer',
  'x-amz-security-token',
  'x-amz-signature',
  'x-amz-signedheaders',
  'x-amz-te',
  'x-amz-user-agent',
  'x-ramet-consistency',
  'x-ramet-session',
]);

/** Accepted only with a value that describes what happens anyway. A bucket and its objects have one owner. */
const SETTLED_HEADERS: ReadonlyMap<string, readonly string[]> = new Map([
  ['x-amz-acl', ['private', 'bucket-owner-full-control', 'bucket-owner-read', '']],
  ['x-amz-storage-class', ['STANDARD', '']],
  ['x-amz-object-ownership', ['BucketOwnerEnforced']],
  ['x-amz-bucket-object-lock-enabled', ['false', 'False']],
  ['x-amz-transition-default-minimum-object-size', ['all_storage_classes_128K']],
]);

const OTHER_STORAGE_CLASS: RegExp = /^[A-Z]+(_[A-Z]+)*$/;

function honours(
  { headers = [], selectorHeader }: Pick<Operation, 'headers' | 'selectorHeader'>,
  name: string,
): boolean {
  if (!MEANINGFUL_HEADER.test(name) || COMMON_HEADERS.has(name) || name === selectorHeader) return true;
  return headers.some((pattern) => (pattern.endsWith('*') ? name.startsWith(pattern.slice(0, -1)) : name === pattern));
}

/** A header that the operation would not act on is refused, never ignored. */
export function checkHeaders(operation: Pick<Operation, 'name' | 'headers' | 'selectorHeader'>, headers: Fields): void {
  for (const [name, value] of headers) {
    if (!honours(operation, name)) throw notImplemented(`${operation.name} with the header ${name}`);
    const allowed = SETTLED_HEADERS.get(name);
    if (!allowed || allowed.includes(value)) continue;
    const fix = `Use ${allowed[0]}, or leave it out.`;
    if (name === 'x-amz-storage-class' && !OTHER_STORAGE_CLASS.test(value))
      throw new S3Error('InvalidStorageClass', `There is no such storage class. ${fix}`);
    throw notImplemented(`${name}: ${value}`, fix);
  }
}
