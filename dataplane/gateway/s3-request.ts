import { S3Error } from './s3-error.js';

const KEY_MAX_BYTES: number = 1024;
const LOCAL_DOMAINS: readonly string[] = ['localhost', 's3.localhost'];

export type Fields = ReadonlyMap<string, string>;

export interface S3Request {
  readonly method: string;
  /** Still percent-encoded, as sent. */
  readonly rawPath: string;
  readonly path: string;
  /** Empty where the request is for the service. */
  readonly bucketName: string;
  /** The bucket is named by the host, and not by the path. */
  readonly isVirtualHosted: boolean;
  /** Empty where the request is for a bucket or the service. Never normalised. */
  readonly key: string;
  readonly query: Fields;
  /** By lower-case name, repeats joined by commas. A character of a value stands for one byte. */
  readonly sentHeaders: Fields;
  /** `sentHeaders`, and the `x-amz-*` query parameters, to which presigning moves such headers. */
  readonly headers: Fields;
}

/** Signature Version 4's percent-encoding: everything but the unreserved characters. */
export function uriEncode(text: string): string {
  return encodeURIComponent(text).replace(/[!'()*]/g, (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`);
}

export function uriEncodePath(path: string): string {
  return uriEncode(path).replaceAll('%2F', '/');
}

export function isHoistedHeader(parameter: string): boolean {
  return /^x-amz-/i.test(parameter);
}

export function uriDecode(text: string): string {
  try {
    return decodeURIComponent(text.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16)}`));
  } catch {
    throw new S3Error('InvalidURI', 'The URI is not percent-encoded UTF-8.');
  }
}

/** As in a form, where `+` stands for a space and a plus is `%2B`. */
export function formDecode(text: string): string {
  return uriDecode(text.replaceAll('+', ' '));
}

export function parseQuery(text: string): Fields {
  const query = new Map<string, string>();
  for (const pair of text.split('&')) {
    if (pair === '') continue;
    const equals = pair.indexOf('=');
    const name = formDecode(equals < 0 ? pair : pair.slice(0, equals));
    if (query.has(name)) throw new S3Error('InvalidArgument', `The query parameter "${name}" is given twice.`);
    query.set(name, equals < 0 ? '' : formDecode(pair.slice(equals + 1)));
  }
  return query;
}

function parseHeaders(rawHeaders: readonly string[]): Fields {
  const headers = new Map<string, string>();
  for (let index = 0; index < rawHeaders.length; index += 2) {
    const name = (rawHeaders[index] as string).toLowerCase();
    const value = rawHeaders[index + 1] as string;
    const earlier = headers.get(name);
    headers.set(name, earlier === undefined ? value : `${earlier},${value}`);
  }
  return headers;
}

/** Text from a query or a form, as the bytes of a header. */
export function toHeaderValue(name: string, text: string): string {
  const value = Buffer.from(text).toString('latin1');
  if (/^[\w!#$%&'*+.^`|~-]+$/.test(name) && !/[^\t\x20-\x7e\x80-\xff]/.test(value)) return value;
  throw new S3Error('InvalidArgument', `"${name}" has characters that no header may have.`);
}

function withHoistedHeaders(sentHeaders: Fields, query: Fields): Fields {
  let headers: Map<string, string> | undefined;
  for (const [parameter, text] of query) {
    if (!isHoistedHeader(parameter)) continue;
    const name = parameter.toLowerCase();
    const value = toHeaderValue(name, text);
    // The AWS SDK for JavaScript presigns an upload with the checksum of an empty body, whatever will be sent.
    if (name === 'x-amz-checksum-crc32' && value === 'AAAAAA==') continue;
    headers ??= new Map(sentHeaders);
    if ((headers.get(name) ?? value) !== value) throw new S3Error('InvalidArgument', `"${name}" has two values.`);
    headers.set(name, value);
  }
  return headers ?? sentHeaders;
}

/** The longest domain that fits decides, so that `s3.localhost` is an endpoint and not a bucket. */
function bucketOfHost(host: string, domains: readonly string[]): string {
  const name = host.toLowerCase().replace(/\.?(:\d+)?$/, '');
  const fitting = [...domains, ...LOCAL_DOMAINS].filter((domain) => name === domain || name.endsWith(`.${domain}`));
  const bucketName = fitting.length === 0 ? '' : name.slice(0, -Math.max(...fitting.map(({ length }) => length)) - 1);
  // Signature Version 2 signs the name and the path as one text, so a host must not carry a part of the path.
  if (/[^\w.-]/.test(bucketName)) throw new S3Error('InvalidURI', 'The Host header is not the name of a host.');
  return bucketName;
}

export function parseRequest(
  method: string,
  target: string,
  rawHeaders: readonly string[],
  domains: readonly string[] = [],
): S3Request {
  const mark = target.indexOf('?');
  const rawPath = mark < 0 ? target : target.slice(0, mark);
  const path = uriDecode(rawPath);
  const sentHeaders = parseHeaders(rawHeaders);
  const hostBucket = bucketOfHost(sentHeaders.get('host') ?? '', domains);
  const isVirtualHosted = hostBucket !== '';
  const parts = /^\/(?:([^/]+)(?:\/(.*))?)?$/s.exec(isVirtualHosted ? `/${hostBucket}${path}` : path);
  if (parts === null || !path.startsWith('/'))
    throw new S3Error('InvalidURI', 'The path must be /, /BUCKET or /BUCKET/KEY.');
  const [, bucketName = '', key = ''] = parts;
  const query = parseQuery(mark < 0 ? '' : target.slice(mark + 1));
  const headers = withHoistedHeaders(sentHeaders, query);
  return { method, rawPath, path, bucketName, isVirtualHosted, key, query, sentHeaders, headers };
}

export function checkKey(key: string): void {
  const keyBytes = Buffer.byteLength(key);
  if (keyBytes > KEY_MAX_BYTES) {
    throw new S3Error('KeyTooLongError', `The key has ${keyBytes} bytes in UTF-8; the limit is ${KEY_MAX_BYTES}.`);
  }
}

/** With no versioning, an object's one version is called "null". */
export function checkVersionId(versionId: string | undefined): void {
  if (versionId === undefined || versionId === 'null') return;
  throw new S3Error(
    'InvalidArgument',
    'Invalid version id specified. Buckets are not versioned, so the only one is null.',
  );
}

export function checkChoice(fields: Fields, name: string, allowed: readonly string[]): void {
  const value = fields.get(name)?.toLowerCase();
  if (value !== undefined && !allowed.some((choice) => choice.toLowerCase() === value)) {
    throw new S3Error('InvalidArgument', `${name} must be ${allowed.join(' or ')}.`);
  }
}

/** Where the client reached the request's bucket, with the key appended. */
export function locationOf(
  { sentHeaders, isVirtualHosted, bucketName }: S3Request,
  key: string,
  isSecure: boolean,
): string {
  const path = uriEncodePath(isVirtualHosted ? key : `${bucketName}/${key}`);
  return `${isSecure ? 'https' : 'http'}://${sentHeaders.get('host')}/${path}`;
}

/** Decimal digits only; `Number` alone would take "", "1e3" and "0x10". */
export function parseCount(name: string, text: string): number {
  if (!/^\d{1,15}$/.test(text)) throw new S3Error('InvalidArgument', `${name} must be a whole number, 0 or more.`);
  return Number(text);
}

/** A page has at most `max` entries, however many are asked for. */
export function parseLimit(fields: Fields, name: string, max: number): number {
  const text = fields.get(name);
  return text ? Math.min(parseCount(name, text), max) : max;
}
