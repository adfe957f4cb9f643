import { Deadline } from './search/deadline.js';

const REPORT_PERIOD_MS: number = 2000;

export type Stage =
  /** `best` is the objective's value in the best plan so far, in the unit of a plan's predictions. */
  | { readonly kind: 'plan'; readonly best?: number }
  | { readonly kind: 'advice' }
  | { readonly kind: 'frontier'; readonly planCount: number }
  | { readonly kind: 'comparisons' };

export interface TimeOptions {
  readonly timeLimitMs: number;
  /** The clock, in milliseconds. */
  readonly now?: () => number;
  /** Called every two seconds from inside the search, which leaves the event loop no turn. */
  readonly onProgress?: (stage: Stage) => void;
}

export interface Clock {
  readonly deadline: Deadline;
  /** Sets what the next call of `onProgress` says. */
  readonly report: (stage: Stage) => void;
}

export function startClock({ timeLimitMs, now = (): number => performance.now(), onProgress }: TimeOptions): Clock {
  let stage: Stage = { kind: 'plan' };
  let dueMs: number | undefined;
  const look = (): number => {
    const nowMs = now();
    dueMs ??= nowMs + REPORT_PERIOD_MS;
    if (nowMs >= dueMs) {
      dueMs = nowMs + REPORT_PERIOD_MS;
      onProgress?.(stage);
    }
    return nowMs;
  };
  const report = (next: Stage): void => {
    stage = next;
  };
  return { deadline: new Deadline(timeLimitMs, look), report };
}
