import fc from 'fast-check';
import { S3Error } from '../../../dataplane/gateway/s3-error.js';

export const unicode = (minLength = 0) =>
  fc.string({
    unit: fc.oneof(fc.constantFrom(...'/%+&=? .\n'), fc.string({ unit: 'binary', minLength: 1, maxLength: 1 })),
    minLength,
  });
export const latin1 = fc.uint8Array({ maxLength: 4 }).map((bytes) => Buffer.from(bytes).toString('latin1'));
export const damaged = (text) =>
  fc
    .tuple(fc.nat(text.length), fc.nat(4), latin1)
    .map(([at, cut, added]) => text.slice(0, at) + added + text.slice(at + cut));

function codeOf(error) {
  if (!(error instanceof S3Error)) throw error;
  return error.code;
}

/** A parser may refuse its input, but only as the client's fault. */
export function orRefusal(parse) {
  try {
    const parsed = parse();
    return parsed instanceof Promise ? parsed.catch(codeOf) : parsed;
  } catch (error) {
    return codeOf(error);
  }
}
