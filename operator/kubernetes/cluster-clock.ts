/** A `Date` header has whole seconds, and takes a while to arrive. */
const AGREEMENT_MS: number = 10_000;
const MINUTE_MS: number = 60_000;

function agree(leftMs: number, rightMs: number): boolean {
  return Math.abs(leftMs - rightMs) <= AGREEMENT_MS;
}

/**
 * The time of day for all that the operator decides: its own machine's while the API server agrees, and otherwise the
 * API server's. Certificates are replaced and keys revoked by it, which one node's clock must not bring about.
 */
export class ClusterClock {
  /** What is added to the steady clock to give the time. Undefined until the API server has answered. */
  #originMs: number | undefined;
  #errorMs = 0;

  /** How far this machine's clock was ahead of the API server's at its last answer, to the minute. */
  get errorMs(): number {
    return this.#errorMs;
  }

  nowMs(): number {
    const ownMs = Date.now();
    const trustedMs = this.#originMs === undefined ? ownMs : this.#originMs + performance.now();
    return agree(ownMs, trustedMs) ? ownMs : Math.round(trustedMs);
  }

  /** `date` is the header of an answer to a request that was sent at `askedAtMs` by the steady clock. */
  observe(date: string | undefined, askedAtMs: number): void {
    const [serverMs, ownMs, steadyMs] = [Date.parse(date ?? ''), Date.now(), performance.now()];
    if (Number.isNaN(serverMs) || steadyMs - askedAtMs > AGREEMENT_MS / 2) return;
    // It moves by whole minutes, so that a clock on the verge does not hand the Lease to and fro.
    if (agree(ownMs, serverMs)) this.#errorMs = 0;
    else if (Math.abs(ownMs - serverMs - this.#errorMs) >= MINUTE_MS)
      this.#errorMs = Math.round((ownMs - serverMs) / MINUTE_MS) * MINUTE_MS || 0;
    // Where the two agreed and this machine has only run on since, it is the API server's clock that has leapt.
    const hasRunOn = this.#originMs !== undefined && agree(ownMs, this.#originMs + steadyMs);
    if (agree(ownMs, serverMs) || !hasRunOn) this.#originMs = serverMs - steadyMs;
  }
}

/** One for the process, as the machine's clock is. Only answers from the operator's own cluster go into it. */
export const clusterClock: ClusterClock = new ClusterClock();
