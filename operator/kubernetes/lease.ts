import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import { messageOf } from '../error-message.js';
import type { ApiClient, Mandate } from './api-client.js';
import { clusterClock } from './cluster-clock.js';
import { type KubeObject, kinds, pathOf } from './kinds.js';

const DURATION_SECONDS: number = 15;
/** The holder stops this long after it last began a renewal that succeeded: well before any other may start. */
const RENEW_DEADLINE_MS: number = 10_000;
const RETRY_MS: number = 2000;
/** Time enough for a standby to take the Lease first. */
const GIVE_WAY_MS: number = 3 * RETRY_MS;
const REQUEST_TIMEOUT_MS: number = 3000;

interface Lease extends KubeObject {
  readonly spec?: {
    readonly holderIdentity?: string;
    readonly leaseDurationSeconds?: number;
    readonly acquireTime?: string;
    readonly renewTime?: string;
    readonly leaseTransitions?: number;
  };
}

export interface LeaseOptions {
  readonly namespace: string;
  readonly name: string;
  /** No other live process has it. */
  readonly identity: string;
  /** A process that is not fit gives way to any other, but leads if none does. */
  isFit(): boolean;
  readonly log: Logger;
}

/** A Lease's times have exactly six fractional digits. */
function microTime(): string {
  return new Date(clusterClock.nowMs()).toISOString().replace('Z', '000Z');
}

/** Elects one process. It compares no clocks: a Lease has run out when this process has seen it stand still. */
export class LeaseElector {
  readonly #api: ApiClient;
  readonly #options: LeaseOptions;
  readonly #path: string;
  #seen: { readonly version: string | undefined; readonly atMs: number } | undefined;
  #givingWaySinceMs: number | undefined;

  constructor(api: ApiClient, options: LeaseOptions) {
    this.#api = api;
    this.#options = options;
    this.#path = pathOf(kinds.lease, options.namespace, options.name);
  }

  /** Runs `lead` each time the Lease is won, until `stop`. `lead` ends when its mandate does. */
  async run(lead: (mandate: Mandate) => Promise<void>, stop: AbortSignal): Promise<void> {
    while (!stop.aborted) {
      const startedAtMs = performance.now();
      if ((await this.#tryToHold()) === 'held') await this.#serveTerm(lead, startedAtMs, stop);
      await sleep(RETRY_MS, undefined, { signal: stop }).catch(() => undefined);
    }
    await this.#release();
  }

  async #serveTerm(lead: (mandate: Mandate) => Promise<void>, wonAtMs: number, stop: AbortSignal): Promise<void> {
    const { log, isFit } = this.#options;
    const wasFit = isFit();
    const hasBecomeUnfit = (): boolean => wasFit && !isFit();
    const term = new AbortController();
    const { signal } = term;
    setMaxListeners(0, signal);
    const end = (): void => term.abort();
    let endsAtMs = wonAtMs + RENEW_DEADLINE_MS;
    let timer = setTimeout(end, endsAtMs - performance.now());
    const check = (): void => {
      if (performance.now() >= endsAtMs) end();
      signal.throwIfAborted();
    };
    stop.addEventListener('abort', end);
    if (stop.aborted) end();
    log.info('holding the Lease');
    const renew = async (): Promise<void> => {
      while (await sleep(RETRY_MS, true, { signal }).catch(() => false)) {
        const startedAtMs = performance.now();
        const outcome = await this.#tryToHold();
        if (outcome === 'taken' || hasBecomeUnfit()) end();
        if (outcome !== 'held') continue;
        endsAtMs = startedAtMs + RENEW_DEADLINE_MS;
        clearTimeout(timer);
        timer = setTimeout(end, endsAtMs - performance.now());
      }
    };
    try {
      await Promise.all([renew(), lead({ signal, check }).finally(end)]);
    } finally {
      clearTimeout(timer);
      stop.removeEventListener('abort', end);
      log.info('no longer holding the Lease');
    }
    if (hasBecomeUnfit()) await this.#release();
  }

  async #tryToHold(): Promise<'held' | 'taken' | 'unknown'> {
    const { namespace, name, identity, log } = this.#options;
    try {
      const lease = await this.#api.find<Lease>(this.#path, REQUEST_TIMEOUT_MS);
      const { holderIdentity = '', acquireTime, leaseTransitions = 0 } = lease?.spec ?? {};
      const mine = holderIdentity === identity;
      if (!mine && !this.#mayTake(lease)) return 'taken';
      const spec = {
        holderIdentity: identity,
        leaseDurationSeconds: DURATION_SECONDS,
        acquireTime: mine ? acquireTime : microTime(),
        renewTime: microTime(),
        leaseTransitions: leaseTransitions + (mine || lease === undefined ? 0 : 1),
      };
      const body = { ...(lease ?? { metadata: { name, namespace } }), spec };
      if (lease === undefined) await this.#api.send('POST', pathOf(kinds.lease, namespace), body, REQUEST_TIMEOUT_MS);
      else await this.#api.send('PUT', this.#path, body, REQUEST_TIMEOUT_MS);
      this.#seen = undefined;
      this.#givingWaySinceMs = undefined;
      return 'held';
    } catch (error) {
      log.warn({ error: messageOf(error) }, 'could not take or renew the Lease');
      return 'unknown';
    }
  }

  #mayTake(lease: Lease | undefined): boolean {
    const nowMs = performance.now();
    this.#givingWaySinceMs = this.#isFree(lease) ? (this.#givingWaySinceMs ?? nowMs) : undefined;
    if (this.#givingWaySinceMs === undefined) return false;
    return this.#options.isFit() || nowMs - this.#givingWaySinceMs >= GIVE_WAY_MS;
  }

  #isFree(lease: Lease | undefined): boolean {
    // A Lease that was deleted under another holder is still theirs until it would have run out.
    if (lease === undefined ? this.#seen === undefined : !lease.spec?.holderIdentity) return true;
    const version = lease?.metadata.resourceVersion;
    if (this.#seen === undefined || this.#seen.version !== version) this.#seen = { version, atMs: performance.now() };
    return performance.now() - this.#seen.atMs >= (lease?.spec?.leaseDurationSeconds ?? DURATION_SECONDS) * 1000;
  }

  /** Spares the next holder the wait. */
  async #release(): Promise<void> {
    try {
      const lease = await this.#api.find<Lease>(this.#path, REQUEST_TIMEOUT_MS);
      if (lease?.spec?.holderIdentity !== this.#options.identity) return;
      const released = { ...lease, spec: { ...lease.spec, holderIdentity: '' } };
      await this.#api.send('PUT', this.#path, released, REQUEST_TIMEOUT_MS);
    } catch (error) {
      this.#options.log.warn({ error: messageOf(error) }, 'could not release the Lease; it will run out');
    }
  }
}
