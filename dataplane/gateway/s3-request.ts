import { S3Error } from './s3-error.js';

export type Fields = ReadonlyMap<string, string>;

export interface S3Request {
  readonly method: string;
  /** Still percent-encoded, as sent. */
  readonly rawPath: string;
  readonly path: string;
  /** Empty where the request is for the service. */
  readonly bucketName: string;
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

function uriDecode(text: string): string {
  try {
    return decodeURIComponent(text.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16)}`));
  } catch {
    throw new S3Error('InvalidURI', 'The URI is not percent-encoded UTF-8.');
  }
}

function parseQuery(text: string): Fields {
  const query = new Map<string, string>();
  for (const pair of text.replaceAll('+', ' ').split('&')) {
    if (pair === '') continue;
    const equals = pair.indexOf('=');
    const name = uriDecode(equals < 0 ? pair : pair.slice(0, equals));
    if (query.has(name)) throw new S3Error('InvalidArgument', `The query parameter "${name}" is given twice.`);
    query.set(name, equals < 0 ? '' : uriDecode(pair.slice(equals + 1)));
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

function withHoistedHeaders(sentHeaders: Fields, query: Fields): Fields {
  let headers: Map<string, string> | undefined;
  for (const [parameter, text] of query) {
    if (!isHoistedHeader(parameter)) continue;
    const name = parameter.toLowerCase();
    const value = Buffer.from(text).toString('latin1');
    if (!/^[\w!#$%&'*+.^`|~-]+$/.test(parameter) || /[^\t\x20-\x7e\x80-\xff]/.test(value)) {
      throw new S3Error(
        'InvalidArgument',
        `The query parameter "${parameter}" has characters that no header may have.`,
      );
    }
    // The AWS SDK for JavaScript presigns an upload with the checksum of an empty body, whatever will be sent.
    if (name === 'x-amz-checksum-crc32' && value === 'AAAAAA==') continue;
    headers ??= new Map(sentHeaders);
    if ((headers.get(name) ?? value) !== value) throw new S3Error('InvalidArgument', `"${name}" has two values.`);
    headers.set(name, value);
  }
  return headers ?? sentHeaders;
}

export function parseRequest(method: string, target: string, rawHeaders: readonly string[]): S3Request {
  const mark = target.indexOf('?');
  const rawPath = mark < 0 ? target : target.slice(0, mark);
  const path = uriDecode(rawPath);
  const parts = /^\/(?:([^/]+)(?:\/(.*))?)?$/s.exec(path);
  if (parts === null) throw new S3Error('InvalidURI', 'The path must be /, /BUCKET or /BUCKET/KEY.');
  const [, bucketName = '', key = ''] = parts;
  const query = parseQuery(mark < 0 ? '' : target.slice(mark + 1));
  const sentHeaders = parseHeaders(rawHeaders);
  const headers = withHoistedHeaders(sentHeaders, query);
  return { method, rawPath, path, bucketName, key, query, sentHeaders, headers };
}

/** Decimal digits only; `Number` alone would take "", "1e3" and "0x10". */
export function parseCount(name: string, text: string): number {
  if (!/^\d{1,15}$/.test(text)) throw new S3Error('InvalidArgument', `${name} must be a whole number, 0 or more.`);
  return Number(text);
}
