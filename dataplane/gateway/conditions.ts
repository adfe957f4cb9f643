import type { ObjectStore, Span } from '../objects/object-store.js';
import type { Condition, WriteOutcome } from '../store/key-value-store.js';
import { noSuchKey, S3Error } from './s3-error.js';
import type { Fields } from './s3-request.js';

/** What a read's conditions compare. */
export interface Validators {
  readonly tag: string;
  /** A whole number of seconds, as HTTP dates are. */
  readonly lastModifiedMs: number;
}

/** Tags may be quoted or bare. A weak one counts only for If-None-Match: otherwise it keeps its mark and matches none. */
function parseTags(headers: Fields, name: 'if-match' | 'if-none-match'): readonly string[] | '*' | undefined {
  const text = headers.get(name);
  if (text === undefined || text === '*') return text;
  const tags = text.match(/(?:W\/)?"[^"]*"|[^\s,]+/g);
  if (tags === null) throw new S3Error('InvalidArgument', `The header ${name} is empty. Give an ETag or *.`);
  if (tags.includes('*')) return '*';
  return tags.map((tag) => tag.replace(name === 'if-match' ? /^"(.*)"$/ : /^(?:W\/)?"(.*)"$/, '$1'));
}

export function preconditionFailed(): S3Error {
  return new S3Error('PreconditionFailed', 'At least one of the pre-conditions you specified did not hold.');
}

export function writeCondition(headers: Fields): Condition {
  const match = parseTags(headers, 'if-match');
  const noneMatch = parseTags(headers, 'if-none-match');
  if (match !== undefined && noneMatch !== undefined) {
    throw new S3Error('NotImplemented', 'A write takes If-Match or If-None-Match, not both.');
  }
  if (match !== undefined) return match === '*' ? { kind: 'present' } : { kind: 'tagIn', tags: match };
  if (noneMatch !== undefined) return noneMatch === '*' ? { kind: 'absent' } : { kind: 'tagNotIn', tags: noneMatch };
  return { kind: 'always' };
}

/** As `writeCondition`, for a store that may not be able to judge one. */
export function conditionFor({ isLinearizable }: Pick<ObjectStore, 'isLinearizable'>, headers: Fields): Condition {
  const condition = writeCondition(headers);
  if (condition.kind === 'always' || isLinearizable) return condition;
  const cause = "This bucket's class has consistency: Eventual, where two regions could both find a condition true.";
  const fix = 'Leave out If-Match and If-None-Match, or use a bucket whose class has consistency: Linearizable.';
  throw new S3Error('NotImplemented', `${cause} ${fix}`);
}

export function requireApplied(outcome: WriteOutcome): void {
  if (outcome === 'missing') throw noSuchKey();
  if (outcome === 'conditionFailed') throw preconditionFailed();
}

/** NaN, for which no comparison holds, unless it is a date: `Date.parse` alone finds one in "1". */
function parseDate(text: string | undefined): number {
  if (text === undefined || !/^[A-Z][a-z]+,? .* \d\d:\d\d:\d\d /.test(text)) return Number.NaN;
  return Date.parse(/(GMT|UTC|[+-]\d{4})$/.test(text) ? text : `${text} GMT`);
}

/** In the order of RFC 9110, 13.2.2: a condition on the ETag overrides its counterpart on the date. */
export function evaluateRead(headers: Fields, { tag, lastModifiedMs }: Validators): 'send' | 'notModified' {
  const match = parseTags(headers, 'if-match');
  if (match === undefined) {
    if (lastModifiedMs > parseDate(headers.get('if-unmodified-since'))) throw preconditionFailed();
  } else if (match !== '*' && !match.includes(tag)) {
    throw preconditionFailed();
  }
  const noneMatch = parseTags(headers, 'if-none-match');
  if (noneMatch !== undefined) return noneMatch === '*' || noneMatch.includes(tag) ? 'notModified' : 'send';
  return lastModifiedMs <= parseDate(headers.get('if-modified-since')) ? 'notModified' : 'send';
}

/** Undefined means the whole body, which S3 also sends for a malformed range and for several ranges. */
export function selectRange(headers: Fields, validators: Validators, sizeBytes: number): Span | undefined {
  const [, from, to] = /^bytes=(\d*)-(\d*)$/i.exec(headers.get('range') ?? '') ?? [];
  if ((!from && !to) || (from && to && Number(to) < Number(from))) return undefined;
  const ifRange = headers.get('if-range');
  if (ifRange !== undefined && ifRange !== `"${validators.tag}"` && parseDate(ifRange) !== validators.lastModifiedMs) {
    return undefined;
  }
  const first = from ? Number(from) : Math.max(0, sizeBytes - Number(to));
  if (first >= sizeBytes) {
    const message = `The range lies outside the object, which has ${sizeBytes} bytes.`;
    throw new S3Error('InvalidRange', message, { 'content-range': `bytes */${sizeBytes}` });
  }
  return { start: first, end: from && to ? Math.min(Number(to) + 1, sizeBytes) : sizeBytes };
}
