import { readFileSync } from 'node:fs';

export const BUNDLED_POLICY_NAMES: readonly string[] = [
  'tentative',
  'client-server',
  'leases',
  'coda',
  'trip',
  'tierstore',
  'bayou',
  'chain',
  'pangaea',
];

/** The text of a policy that comes with Ramet. */
export function bundledPolicy(name: string): string | undefined {
  if (!BUNDLED_POLICY_NAMES.includes(name)) return undefined;
  return readFileSync(new URL(`bundled/${name}.rules`, import.meta.url), 'utf8');
}
