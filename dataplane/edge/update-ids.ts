import { CORE } from '../../policy/host.js';
import type { Random } from '../ports/ports.js';
import type { UpdateName } from './core/progress.js';

/** A new volume takes a new origin, so that it cannot number an update as the lost one did. */
export function newOrigin(region: string, random: Random): string {
  return `${region}.${Math.floor(random.fraction() * 2 ** 48).toString(36)}`;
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
