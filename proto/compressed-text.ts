import { gunzipSync, gzipSync } from 'node:zlib';

/** Small documents stay readable with kubectl. */
export const PLAIN_LENGTH_MAX: number = 64 * 1024;
const EXPANDED_BYTES_MAX: number = 32 * 2 ** 20;

/** Gives gzip in base64. */
export function compressText(text: string): string {
  return gzipSync(text).toString('base64');
}

/** Throws if it is damaged, or would be larger than `bytesMax`. */
export function expandText(compressed: string, bytesMax: number = EXPANDED_BYTES_MAX): string {
  return gunzipSync(Buffer.from(compressed, 'base64'), { maxOutputLength: bytesMax }).toString();
}

/** JSON for a Secret: the value itself, which must have no field `gzip`, or if it is large `{"gzip": ...}`. */
export function packJson(value: unknown): string {
  const text = JSON.stringify(value);
  return text.length > PLAIN_LENGTH_MAX ? JSON.stringify({ gzip: compressText(text) }) : text;
}

export function unpackJson(text: string): unknown {
  const value = JSON.parse(text) as { readonly gzip?: unknown } | null;
  return typeof value?.gzip === 'string' ? JSON.parse(expandText(value.gzip)) : value;
}
