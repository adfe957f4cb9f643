import type { ClassRecord } from './class-record.js';
import type { ClassView } from './class-view.js';
import { leaderOrder, rankSites } from './leader-order.js';
import { sitesNeeded } from './readiness.js';
import { judgeSite } from './site-health.js';

/** A leader must look lost for this long, so that one late report moves nothing. */
const LOSS_CONFIRMED_MS: number = 750;
/** The same for a leader that has not been seen up yet: pods start, and find a new operator, one by one. */
const FIRST_SIGHT_MS: number = 10_000;
/** A better site takes the lead back after this long in good health, doubled for each recent loss. */
const RETURN_AFTER_MS: number = 30_000;
const DOUBLINGS_MAX: number = 5;
const LOSSES_FORGOTTEN_AFTER_MS: number = 3_600_000;

export interface LeaderMove {
  readonly from: string;
  readonly to: string;
  readonly reason: 'LeaderLost' | 'LeaderImproved';
  readonly message: string;
}

interface SiteHistory {
  readonly up: boolean;
  readonly sinceMs: number;
  readonly everUp: boolean;
  readonly losses: number;
}

/** Picks one class's conflict leader. Call `observe` a few times a second. Safety never rests on its choice. */
export class LeaderChooser {
  readonly #history = new Map<string, SiteHistory>();
  #quorumSinceMs: number | undefined;

  observe(record: Pick<ClassRecord, 'running' | 'leader'>, view: ClassView, nowMs: number): LeaderMove | undefined {
    // There the order only says who empties buckets, and the pods pass over a site that is down.
    if (record.running.plan.consistency === 'Eventual') return undefined;
    const ranked = rankSites(record.running);
    for (const site of ranked) this.#note(site, judgeSite(record.running, site, view).holds, nowMs);
    const upSites = ranked.filter((site) => this.#history.get(site)?.up);

    // With no quorum in sight no leader could work, and it may be the operator that is cut off.
    const hasQuorum = upSites.length >= sitesNeeded(record.running.plan);
    this.#quorumSinceMs = hasQuorum ? (this.#quorumSinceMs ?? nowMs) : undefined;
    const [from = ''] = leaderOrder(record);
    const leader = this.#history.get(from);
    if (this.#quorumSinceMs === undefined || leader === undefined) return undefined;

    const steady = upSites.find((site) => this.#isSteady(site, nowMs));
    if (leader.up) {
      if (steady === undefined || ranked.indexOf(steady) >= ranked.indexOf(from)) return undefined;
      const message = `The leader moved from ${from} to ${steady}, which is nearer to the front ends and quorums.`;
      return { from, to: steady, reason: 'LeaderImproved', message };
    }
    const lostForMs = nowMs - Math.max(leader.sinceMs, this.#quorumSinceMs);
    const to = steady ?? upSites[0];
    if (to === undefined || lostForMs < (leader.everUp ? LOSS_CONFIRMED_MS : FIRST_SIGHT_MS)) return undefined;
    const message = `The leader moved from ${from} to ${to}. Site ${from}: ${judgeSite(record.running, from, view).message}`;
    return { from, to, reason: 'LeaderLost', message };
  }

  #note(site: string, up: boolean, nowMs: number): void {
    const last = this.#history.get(site) ?? { up, sinceMs: nowMs, everUp: up, losses: 0 };
    if (last.up === up) {
      this.#history.set(site, last);
      return;
    }
    const recentLosses = last.up && nowMs - last.sinceMs > LOSSES_FORGOTTEN_AFTER_MS ? 0 : last.losses;
    const wasLost = up && last.everUp && nowMs - last.sinceMs >= LOSS_CONFIRMED_MS;
    this.#history.set(site, { up, sinceMs: nowMs, everUp: true, losses: recentLosses + (wasLost ? 1 : 0) });
  }

  #isSteady(site: string, nowMs: number): boolean {
    const { sinceMs = nowMs, losses = 0 } = this.#history.get(site) ?? {};
    return nowMs - sinceMs >= RETURN_AFTER_MS * 2 ** Math.min(Math.max(losses - 1, 0), DOUBLINGS_MAX);
  }
}
