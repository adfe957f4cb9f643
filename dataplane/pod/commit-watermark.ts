/**
 * The highest revision of the configuration such that the core has every update which an edge took before it. A busy
 * edge always has some that are not committed, so their number could never say that. One serves one run of a replica.
 */
export class CommitWatermark {
  #revision = 0;
  #awaited: { readonly revision: number; readonly atMs: number } | undefined;

  /** `oldestAtMs` is when the oldest update that is not committed arrived, or `nowMs` if there is none. */
  observe(revision: number, oldestAtMs: number, nowMs: number): number {
    if (this.#awaited && this.#awaited.atMs < oldestAtMs) {
      this.#revision = this.#awaited.revision;
      this.#awaited = undefined;
    }
    if (revision !== this.#revision) this.#awaited ??= { revision, atMs: nowMs };
    return this.#revision;
  }
}
