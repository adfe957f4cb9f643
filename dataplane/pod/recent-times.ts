const SAMPLES_MAX: number = 256;
const AGE_MAX_MS: number = 30_000;
/** With fewer, one slow client would be the median. */
const SAMPLES_MIN: number = 5;

/** The times of the latest requests of one kind. */
export class RecentTimes {
  readonly #samples: { readonly atMs: number; readonly durationMs: number }[] = [];
  #next: number = 0;

  add(durationMs: number, nowMs: number): void {
    this.#samples[this.#next] = { atMs: nowMs, durationMs };
    this.#next = (this.#next + 1) % SAMPLES_MAX;
  }

  medianMs(nowMs: number): number | undefined {
    const times = this.#samples.filter(({ atMs }) => nowMs - atMs <= AGE_MAX_MS).map(({ durationMs }) => durationMs);
    return times.length < SAMPLES_MIN ? undefined : times.sort((a, b) => a - b)[times.length >> 1];
  }
}
