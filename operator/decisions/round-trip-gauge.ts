import { REGIONS_MAX } from '../../crds/common.js';
import type { Region } from '../../crds/region.js';
import { SampleWindows, type Summaries, steadyFigure, toTenths } from './sample-windows.js';

/** From, then to. */
export type Matrix = ReadonlyMap<string, ReadonlyMap<string, number>>;

/** As the Region's schema has it. */
export const ROUND_TRIP_MAX_MS: number = 60_000;

/** Turns what heartbeats and probes measure into the figures of the Regions' statuses. */
export class RoundTripGauge {
  readonly #windows = new SampleWindows();
  #window: Summaries | undefined;
  #probed: Matrix = new Map();

  sample(nowMs: number, heartbeats: Matrix, probed: Matrix): void {
    this.#probed = probed;
    // Where both have a figure, the probe's comes later and is kept: it is not held up by requests.
    const entries = [...heartbeats, ...probed].flatMap(([from, row]) =>
      [...row].map(([to, ms]): [string, number] => [`${from} ${to}`, ms]),
    );
    this.#window = this.#windows.sample(nowMs, () => new Map(entries));
  }

  /** A figure outlasts the pods that measured it, but not the Region at its far end. */
  roundTripsFrom(
    { metadata: { name: from }, status }: Region,
    names: readonly string[],
  ): Record<string, number> | undefined {
    const shown = new Map(Object.entries(status?.roundTripMs ?? {}));
    const figures = names.toSorted().flatMap((to): [string, number][] => {
      const [summary, probedMs] = [this.#window?.get(`${from} ${to}`), this.#probed.get(from)?.get(to)];
      // A class may be waiting for a probe's first figure.
      const ms = summary ? steadyFigure(shown.get(to), summary) : (shown.get(to) ?? probedMs);
      return ms === undefined ? [] : [[to, Math.min(toTenths(ms), ROUND_TRIP_MAX_MS)]];
    });
    return figures.length > 0 ? Object.fromEntries(figures.slice(0, REGIONS_MAX)) : undefined;
  }
}
