import { expect, test } from 'vitest';
import { StoreError } from '../../../../dataplane/store/key-value-store.js';
import { bundledPolicy } from '../../../../policy/bundled.js';
import { ConnectionLost } from '../../world/simulated-pod.js';
import { EdgeWorld } from '../edge-world.js';

/** More can be tried with POLICY_SEEDS=100. */
export const SEEDS = Array.from({ length: Number(process.env.POLICY_SEEDS ?? 1) }, (_, index) => index + 1);

/** The replicas' own net for stranded updates is out of the way, so that whatever is committed is the rules' doing. */
export function worldOf(policy: string, regions: string, options = {}) {
  const rules = bundledPolicy(policy) ?? policy;
  return new EdgeWorld({ regions: [...regions], rules, tuning: { strandedMs: 1e9 }, ...options });
}

/** Round trips between the edges by the distance of their names in the alphabet, with the core before "a". */
export function inLine(stepMs: number) {
  const placeOf = (name: string) => (name === 'core' ? 0 : name.charCodeAt(0) - 96);
  return (from: string, to: string) => stepMs * Math.abs(placeOf(from) - placeOf(to));
}

/** Nothing if the request fails as requests may. */
export function attempt<Result>(request: Promise<Result>): Promise<Result | undefined> {
  return request.catch((error) => {
    if (error instanceof StoreError || error instanceof ConnectionLost) return undefined;
    throw error;
  });
}

export async function timed(world: EdgeWorld, request: Promise<unknown>): Promise<number> {
  const startMs = world.nowMs;
  return (await attempt(request)) === undefined ? Number.POSITIVE_INFINITY : world.nowMs - startMs;
}

export async function textAt(world: EdgeWorld, region: string, key: string) {
  return (await attempt(world.edge(region).get(key)))?.text;
}

/**
 * Tests that `story` passes under each policy of `keptBy`, and that under each of `brokenBy` it fails at the
 * expectation whose message is given.
 */
export function guarantee(
  title: string,
  keptBy: readonly string[],
  brokenBy: Record<string, string>,
  story: (policy: string, seed: number) => Promise<unknown>,
): void {
  const nameOf = (policy: string) => (bundledPolicy(policy) ? policy : 'the example');
  for (const policy of keptBy) test.each(SEEDS)(`${nameOf(policy)}: ${title} (seed %i)`, (seed) => story(policy, seed));
  for (const [policy, message] of Object.entries(brokenBy)) {
    test(`not under ${policy}: ${title}`, () => expect(story(policy, 1)).rejects.toThrow(message));
  }
}
