const WINDOW_MS: number = 60_000;
const WINDOW_MIN_MS: number = 10_000;
const SAMPLE_INTERVAL_MS: number = 1000;
/** A figure stands until its samples leave it by more than both of these. */
const BAND_SHARE: number = 0.1;
const BAND_MS: number = 2;

export interface Summary {
  readonly least: number;
  readonly median: number;
  readonly most: number;
  /** Of the window's samples, the share that had this figure. */
  readonly presence: number;
}

export type Summaries = ReadonlyMap<string, Summary>;

export function toTenths(ms: number): number {
  return Math.round(ms * 10) / 10;
}

/** The figure to show next. It moves only when a whole window lies well to one side of it. */
export function steadyFigure(shownMs: number | undefined, { least, median, most }: Summary): number {
  if (shownMs === undefined) return median;
  const bandMs = Math.max(BAND_MS, BAND_SHARE * shownMs);
  return least > shownMs + bandMs || most < shownMs - bandMs ? median : shownMs;
}

/**
 * Sums up noisy times, a minute at a time; the first window is short. All windows end on the minute of one clock, so
 * that the writes which follow from them come together, and the API server is left alone in between.
 */
export class SampleWindows {
  #samples = new Map<string, number[]>();
  #count: number = 0;
  #endsAtMs: number | undefined;
  #sampledAtMs: number = Number.NEGATIVE_INFINITY;
  #last: Summaries | undefined;

  /** Gives the last whole window. `read` is called once a second at most. */
  sample(nowMs: number, read: () => ReadonlyMap<string, number>): Summaries | undefined {
    if (nowMs - this.#sampledAtMs < SAMPLE_INTERVAL_MS) return this.#last;
    this.#sampledAtMs = nowMs;
    this.#endsAtMs ??= nowMs + WINDOW_MIN_MS;
    this.#count++;
    for (const [key, ms] of read()) {
      if (!(ms >= 0 && Number.isFinite(ms))) continue;
      const samples = this.#samples.get(key) ?? [];
      samples.push(toTenths(ms));
      this.#samples.set(key, samples);
    }
    if (nowMs >= this.#endsAtMs) this.#close(nowMs);
    return this.#last;
  }

  #close(nowMs: number): void {
    const summarize = (samples: number[]): Summary => {
      const at = (index: number): number => samples.at(index) as number;
      samples.sort((a, b) => a - b);
      return { least: at(0), median: at(samples.length >> 1), most: at(-1), presence: samples.length / this.#count };
    };
    this.#last = new Map([...this.#samples].map(([key, samples]) => [key, summarize(samples)]));
    this.#samples = new Map();
    this.#count = 0;
    this.#endsAtMs = Math.ceil((nowMs + WINDOW_MS / 2) / WINDOW_MS) * WINDOW_MS;
  }
}
