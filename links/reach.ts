/** Shorter breaks are a restart's or a rollout's. */
const FAULT_AFTER_MS: number = 5000;

interface Dialling {
  readonly region: string;
  /** Undefined while the stream is open. */
  readonly fault: { readonly reason: string; readonly sinceMs: number } | undefined;
}

/** How one process's streams to the regions of other clusters fare. */
export class Reach {
  readonly #streams = new Map<object, Dialling>();

  noteOpen(stream: object, region: string): void {
    this.#streams.set(stream, { region, fault: undefined });
  }

  noteFault(stream: object, region: string, reason: string): void {
    const sinceMs = this.#streams.get(stream)?.fault?.sinceMs ?? performance.now();
    this.#streams.set(stream, { region, fault: { reason, sinceMs } });
  }

  forget(stream: object): void {
    this.#streams.delete(stream);
  }

  /** By region: empty text if any stream to it is open, and otherwise why none is. */
  report(nowMs: number = performance.now()): Record<string, string> {
    const regions = new Map<string, string>();
    for (const { region, fault } of this.#streams.values()) {
      if (fault === undefined) regions.set(region, '');
      else if (!regions.has(region) && nowMs - fault.sinceMs >= FAULT_AFTER_MS) regions.set(region, fault.reason);
    }
    return Object.fromEntries(regions);
  }
}
