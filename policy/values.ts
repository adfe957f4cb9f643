import type { Row, Value } from './host.js';
import type { Arithmetic, Comparator } from './language/syntax.js';
import { quote } from './policy-error.js';

/** What a policy did wrong as it ran. It ends one rule's firing, and shows in the trace. */
export class Fault extends Error {}

export function formatValue(value: Value): string {
  return typeof value === 'number' ? String(value) : quote(value);
}

export function formatRow(name: string, row: Row): string {
  return row.length === 0 ? name : `${name}(${row.map(formatValue).join(', ')})`;
}

/** Equal for equal rows, and for no others. */
export function rowId(row: Row): string {
  let id = '';
  for (const value of row) id += typeof value === 'number' ? `${value},` : `${value.length}:${value}`;
  return id;
}

export function asNumber(value: Value | undefined): number {
  if (typeof value === 'number') return value;
  throw new Fault(`${formatValue(value ?? '')} is text, where a number is needed.`);
}

export function asText(value: Value | undefined): string {
  if (typeof value === 'string') return value;
  throw new Fault(`${value} is a number, where text is needed.`);
}

/** Numbers come before texts. */
export function order(left: Value, right: Value): number {
  if (typeof left !== typeof right) return typeof left === 'number' ? -1 : 1;
  return left < right ? -1 : Number(left > right);
}

const COMPARISONS: Readonly<Record<Comparator, (sign: number) => boolean>> = {
  '==': (sign) => sign === 0,
  '!=': (sign) => sign !== 0,
  '<': (sign) => sign < 0,
  '<=': (sign) => sign <= 0,
  '>': (sign) => sign > 0,
  '>=': (sign) => sign >= 0,
};

export function compare(comparator: Comparator, left: Value, right: Value): boolean {
  return COMPARISONS[comparator](order(left, right));
}

const OPERATIONS: Readonly<Record<Arithmetic, (left: number, right: number) => number>> = {
  '+': (left, right) => left + right,
  '-': (left, right) => left - right,
  '*': (left, right) => left * right,
  '/': (left, right) => left / right,
  '%': (left, right) => left - right * Math.floor(left / right),
};

export function calculate(operator: Arithmetic, left: Value, right: Value): number {
  const result = OPERATIONS[operator](asNumber(left), asNumber(right));
  if (Number.isFinite(result)) return result;
  throw new Fault(`${left} ${operator} ${right} has no result.`);
}

/** FNV-1a with a final mix, so that the low bits are good too. Replicas must agree on it, so it must never change. */
export function hash(text: string): number {
  let state = 0x811c9dc5;
  for (let index = 0; index < text.length; index++) state = Math.imul(state ^ text.charCodeAt(index), 0x01000193);
  state = Math.imul(state ^ (state >>> 16), 0x85ebca6b);
  return (state ^ (state >>> 13)) >>> 0;
}

/** `key` through its last slash, or through slash number `depth` if that comes first. */
export function folder(key: string, depth: number): string {
  let end = 0;
  for (let count = 0; count < depth && key.includes('/', end); count++) end = key.indexOf('/', end) + 1;
  return key.slice(0, end);
}
