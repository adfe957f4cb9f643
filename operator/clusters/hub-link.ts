import { randomUUID } from 'node:crypto';
import type { Logger } from 'pino';
import { FEATURE_LEVEL } from '../../proto/feature-level.js';
import { digestOf } from '../digest.js';
import type { HubClient } from './hub-client.js';
import { steadyDigestOf } from './members.js';
import { type Observations, receiptOf } from './report.js';
import { type AssignedRegion, type ClassOrder, EXCHANGE_FORMAT_VERSION, type ShareIndex } from './share.js';

/** With news, a report goes at once. */
const HEARTBEAT_MS: number = 2000;
/** Since the last report that the hub's operator is known to have read. That news takes up to three heartbeats. */
const LOST_AFTER_MS: number = 10_000;
const COMPLAINT_INTERVAL_MS: number = 60_000;

/**
 * A member's end of the exchange with the hub. The hub never calls: the member fetches, and reports. An index that can
 * be read may be out of a backup, or left by an operator that has died, so it counts only while reports are acknowledged.
 */
export class HubLink {
  readonly client: HubClient;
  readonly #log: Logger;
  readonly #startedAtMs: number = performance.now();
  #index: ShareIndex | undefined;
  #termSinceMs: number = 0;
  /** When each recent report of this term was sent, by its receipt. */
  readonly #sentAtMs = new Map<string, number>();
  #acknowledgedAtMs: number = Number.NEGATIVE_INFINITY;
  #sent: { readonly digest: string; readonly atMs: number } | undefined;
  #fault: { readonly message: string; readonly loggedAtMs: number } | undefined;

  constructor(client: HubClient, log: Logger) {
    this.client = client;
    this.#log = log;
  }

  get regions(): readonly AssignedRegion[] {
    return this.#index?.regions ?? [];
  }

  get links(): ShareIndex['links'] {
    return this.#isLive() ? this.#index?.links : undefined;
  }

  /** Orders lapse with the hub, and the records stay. */
  get orders(): readonly ClassOrder[] {
    return this.#isLive() ? (this.#index?.classes ?? []) : [];
  }

  /** Why the hub is out of reach, if it has been for a while. */
  get fault(): string | undefined {
    return this.#isLive() || performance.now() - this.#startedAtMs < LOST_AFTER_MS ? undefined : this.#fault?.message;
  }

  /** Never fails. */
  async exchange(observe: () => Observations): Promise<void> {
    try {
      const index = await this.client.readIndex();
      if (index.term !== this.#index?.term) {
        this.#sentAtMs.clear();
        this.#acknowledgedAtMs = Number.NEGATIVE_INFINITY;
        this.#termSinceMs = performance.now();
      }
      this.#index = index;
      await this.#report(index.term, observe());
      if (this.#isLive()) {
        if (this.#fault !== undefined) this.#log.info('the hub answers');
        this.#fault = undefined;
      } else if (!this.#isNewTerm()) {
        this.#complain("The hub's API server answers, but its operator does not. Check that it runs.");
      }
    } catch (error) {
      this.#complain(this.client.explain(error));
    }
  }

  async #report(term: string, observations: Observations): Promise<void> {
    const { regions, classes, links } = observations;
    const digest = digestOf([regions, links?.trust, links?.relays, classes.map(steadyDigestOf)]);
    const atMs = performance.now();
    const isDue = this.#sent?.digest !== digest || atMs - this.#sent.atMs >= HEARTBEAT_MS;
    if (!isDue && (this.#isLive() || !this.#isNewTerm())) return;
    const report = {
      formatVersion: EXCHANGE_FORMAT_VERSION,
      featureLevel: FEATURE_LEVEL,
      term,
      beat: randomUUID(),
      ...observations,
    };
    for (const [receipt, sentAtMs] of this.#sentAtMs)
      if (atMs - sentAtMs > LOST_AFTER_MS) this.#sentAtMs.delete(receipt);
    this.#sentAtMs.set(receiptOf(report), atMs);
    const acknowledged = await this.client.send(report);
    this.#acknowledgedAtMs = this.#sentAtMs.get(acknowledged ?? '') ?? this.#acknowledgedAtMs;
    this.#sent = { digest, atMs };
  }

  #complain(message: string): void {
    if (message === this.#fault?.message && performance.now() - this.#fault.loggedAtMs < COMPLAINT_INTERVAL_MS) return;
    this.#fault = { message, loggedAtMs: performance.now() };
    this.#log.warn(`${message} Going on with the last records.`);
  }

  #isNewTerm(): boolean {
    return performance.now() - this.#termSinceMs < LOST_AFTER_MS;
  }

  #isLive(): boolean {
    return performance.now() - this.#acknowledgedAtMs < LOST_AFTER_MS;
  }
}
