import { isUtf8 } from 'node:buffer';
import type { ClientReply_Page } from '../../../proto/generated/ramet/v1/clients.js';
import { toDiskKey } from '../../storage/disk-keys.js';
import { asBuffer, keyAfter, keyAfterGroup } from '../../store/key-order.js';
import type { ListPage } from '../../store/key-value-store.js';
import { toCoreKey } from './edge-keys.js';

const CODE_POINT_MAX: number = 0x10ffff;
const SURROGATES = { first: 0xd800, count: 0x800 } as const;

/** The least edge key from this core key on. The bound after a group need not be UTF-8. */
export function edgeKeyFrom(from: Uint8Array): string {
  return leastTextFrom(Buffer.from(toDiskKey(from).slice(1).replace('\0', '/'), 'latin1'));
}

function leastTextFrom(from: Buffer): string {
  let length = from.length;
  while (!isUtf8(from.subarray(0, length))) length--;
  const [whole, rest] = [from.subarray(0, length), from.subarray(length)];
  if (rest.length === 0) return whole.toString();
  const characterAt = (rank: number): string =>
    String.fromCodePoint(rank < SURROGATES.first ? rank : rank + SURROGATES.count);
  const isBelow = (rank: number): boolean => Buffer.from(characterAt(rank)).compare(rest) < 0;
  let [low, high] = [0, CODE_POINT_MAX - SURROGATES.count];
  if (isBelow(high)) return leastTextFrom(keyAfterGroup(whole));
  while (low < high) {
    const middle = (low + high) >> 1;
    if (isBelow(middle)) low = middle + 1;
    else high = middle;
  }
  return whole.toString() + characterAt(low);
}

/** Lays what the edge knows over a page of the core's, as far as both reach. */
export function overlay({ entries, last }: ClientReply_Page, core: ListPage, limit: number): ListPage {
  const ends = [core.next, last === undefined ? undefined : keyAfter(toCoreKey(last))];
  const [end] = ends.filter((key) => key !== undefined).sort(Buffer.compare);
  const byKey = new Map(core.entries.map((entry) => [toDiskKey(entry.key), entry]));
  for (const { key: text, description } of entries) {
    const key = toCoreKey(text);
    if (description) byKey.set(toDiskKey(key), { key, description });
    else byKey.delete(toDiskKey(key));
  }
  const all = [...byKey.values()]
    .filter(({ key }) => !end || asBuffer(key).compare(end) < 0)
    .sort((left, right) => Buffer.compare(left.key, right.key));
  return { entries: all.slice(0, limit), next: all[limit]?.key ?? end };
}
