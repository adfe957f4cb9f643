import { setTimeout as sleep } from 'node:timers/promises';

/** Polls until `probe` gives something truthy. A probe that throws is tried again, and its last error is reported. */
export async function waitFor<T>(
  what: string,
  probe: () => T | false | undefined | Promise<T | false | undefined>,
  timeoutMs = 180_000,
): Promise<T> {
  const deadlineMs = performance.now() + timeoutMs;
  for (let pauseMs = 50; ; pauseMs = Math.min(2 * pauseMs, 500)) {
    let lastError = '';
    try {
      const result = await probe();
      if (result) return result;
    } catch (error) {
      lastError = ` Last error: ${error instanceof Error ? error.message : String(error)}`;
    }
    if (performance.now() > deadlineMs) throw new Error(`Waited ${timeoutMs} ms for ${what}.${lastError}`);
    await sleep(pauseMs);
  }
}
