import type { Logger } from 'pino';
import { digestOf } from '../decisions/class-record.js';
import type { HubClient } from './hub-client.js';
import { steadyDigestOf } from './members.js';
import type { Observations } from './report.js';
import { type AssignedRegion, type ClassOrder, EXCHANGE_FORMAT_VERSION, type ShareIndex } from './share.js';

/** With news, a report goes at once. */
const HEARTBEAT_MS: number = 2000;
const LOST_AFTER_MS: number = 5000;
const COMPLAINT_INTERVAL_MS: number = 60_000;

/** A member's end of the exchange with the hub. The hub never calls: the member fetches, and reports. */
export class HubLink {
  readonly client: HubClient;
  readonly #log: Logger;
  #index: ShareIndex | undefined;
  #heardAtMs: number = performance.now();
  #fault: { readonly message: string; readonly loggedAtMs: number } | undefined;
  #sent: { readonly digest: string; readonly atMs: number } | undefined;

  constructor(client: HubClient, log: Logger) {
    this.client = client;
    this.#log = log;
  }

  get regions(): readonly AssignedRegion[] {
    return this.#index?.regions ?? [];
  }

  get links(): ShareIndex['links'] {
    return this.#isLost() ? undefined : this.#index?.links;
  }

  /** Orders lapse with the hub, and the records stay. */
  get orders(): readonly ClassOrder[] {
    return this.#isLost() ? [] : (this.#index?.classes ?? []);
  }

  /** Why the hub is out of reach, if it has been for a while. */
  get fault(): string | undefined {
    return this.#isLost() ? this.#fault?.message : undefined;
  }

  /** Never fails. */
  async exchange(observe: () => Observations): Promise<void> {
    try {
      const index = await this.client.readIndex();
      this.#index = index;
      const { regions, classes, links } = observe();
      const digest = digestOf([index.term, regions, links?.trust, links?.relays, classes.map(steadyDigestOf)]);
      if (this.#sent?.digest !== digest || performance.now() - this.#sent.atMs >= HEARTBEAT_MS) {
        const atMs = performance.now();
        const beat = `${Date.now()} ${atMs}`;
        await this.client.send({
          formatVersion: EXCHANGE_FORMAT_VERSION,
          term: index.term,
          beat,
          regions,
          classes,
          links,
        });
        this.#sent = { digest, atMs };
      }
      if (this.#fault !== undefined) this.#log.info('the hub answers');
      this.#heardAtMs = performance.now();
      this.#fault = undefined;
    } catch (error) {
      const message = this.client.explain(error);
      if (message === this.#fault?.message && performance.now() - this.#fault.loggedAtMs < COMPLAINT_INTERVAL_MS)
        return;
      this.#fault = { message, loggedAtMs: performance.now() };
      this.#log.warn(`${message} Going on with the last records.`);
    }
  }

  #isLost(): boolean {
    return performance.now() - this.#heardAtMs >= LOST_AFTER_MS;
  }
}
