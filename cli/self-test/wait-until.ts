import { setTimeout as sleep } from 'node:timers/promises';

/** Short enough that a failure is explained before `helm test` gives up, after 5 minutes. */
const PATIENCE_MS: number = 90_000;
const PAUSE_MS: number = 250;

/** Tries again for as long as `attempt` throws, and in the end throws its last error. */
export async function waitUntil<Result>(attempt: () => Promise<Result>): Promise<Result> {
  const deadlineMs = performance.now() + PATIENCE_MS;
  for (; ; await sleep(PAUSE_MS)) {
    try {
      return await attempt();
    } catch (error) {
      if (performance.now() > deadlineMs) throw error;
    }
  }
}
