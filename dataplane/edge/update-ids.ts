import { CORE } from '../../policy/host.js';
import type { Random } from '../ports/ports.js';
import type { UpdateName } from './core/progress.js';

// An origin is `<region>.<volume>` in a volume's first run, and `<region>.<volume>-<run>` in each later one.

function randomName(random: Random): string {
  return Math.floor(random.fraction() * 2 ** 48).toString(36);
}

export function firstOrigin(region: string, random: Random): string {
  return `${region}.${randomName(random)}`;
}

/**
 * A replica that is cut off cannot tell its volume from an older copy, whose next numbers may have been used already.
 * So no run goes on with the numbers of another.
 */
export function nextOrigin(earlier: string, random: Random): string {
  return `${volumeOf(earlier)}-${randomName(random)}`;
}

/** The first origin of the same volume, with which all its others begin. */
export function volumeOf(origin: string): string {
  return origin.replace(/-[0-9a-z]+$/, '');
}

export function regionOf(origin: string): string {
  return origin.slice(0, origin.lastIndexOf('.'));
}

export function idOf({ origin, sequence }: UpdateName): string {
  return `${origin}#${sequence}`;
}

/** What rules call a change in the core's feed. */
export function idOfPosition(position: number): string {
  return idOf({ origin: CORE, sequence: position });
}

export function parseId(id: string): UpdateName | undefined {
  const [, origin, sequence] = /^(.+)#(\d{1,15})$/.exec(id) ?? [];
  return origin === undefined ? undefined : { origin, sequence: Number(sequence) };
}
