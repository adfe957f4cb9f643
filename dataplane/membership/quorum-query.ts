import { RECHECK_MS } from './broadcast.js';
import type { Member } from './member.js';
import type { Body } from './messenger.js';
import { Patience } from './patience.js';

const HEDGE_MARGIN_MS: number = 20;

/** Asks the nearest Phase 1a quorum that is up, and the other sites once it is late or does not settle the matter. */
export class QuorumQuery {
  readonly #member: Member;
  readonly #patience: Patience;

  constructor(member: Member) {
    this.#member = member;
    this.#patience = new Patience(member, HEDGE_MARGIN_MS);
  }

  /** `conclude` gets each reply with its site's index, and ends the query by returning something. */
  async run<Result>(
    request: Body,
    deadlineMs: number,
    conclude: (siteIndex: number, reply: Body) => Result | undefined,
  ): Promise<Result | undefined> {
    const member = this.#member;
    const { clock, topology } = member;
    const spare = member.heartbeats.liveSites();
    if (spare.length < topology.quorums.phase1a) {
      await member.sleep(RECHECK_MS);
      return undefined;
    }
    return member.messenger.converse(async (call) => {
      const awaited = new Set<string>();
      const ask = (count: number): number => {
        const sites = spare.splice(0, count);
        for (const site of sites) {
          awaited.add(site);
          call.send(site, request);
        }
        return Math.max(0, ...sites.map((site) => topology.roundTripMs(site)));
      };
      const startMs = clock.nowMs();
      const expectedMs = ask(topology.quorums.phase1a);
      let wait = { startMs, expectedMs };
      const lateAtMs = (): number =>
        Math.min(
          deadlineMs,
          ...[...awaited].map((site) => this.#patience.lateAtMs(wait.startMs, wait.expectedMs, [site])),
        );
      let isWidened = false;
      for (;;) {
        const reply = awaited.size > 0 ? await call.nextBy(lateAtMs) : undefined;
        if (reply && awaited.delete(reply.from)) {
          const result = conclude(topology.sites.indexOf(reply.from), reply.body);
          if (result === undefined) continue;
          if (!isWidened) this.#patience.record(expectedMs, clock.nowMs() - startMs);
          return result;
        }
        if (reply) continue;
        if (isWidened || clock.nowMs() >= deadlineMs) return undefined;
        if (awaited.size > 0) this.#patience.record(expectedMs, clock.nowMs() - startMs);
        isWidened = true;
        wait = { startMs: clock.nowMs(), expectedMs: ask(spare.length) + topology.longestHoldMs };
      }
    });
  }
}
