import { listNames } from '../../optimizer/problem.js';
import type { ClassRecord } from './class-record.js';
import type { ClassView } from './class-view.js';
import { isMoving } from './epochs.js';
import { advanceEpochs } from './migration.js';
import { countReplicas } from './rings.js';
import { ringOf, serversAt } from './servers.js';
import { judgeServer } from './site-health.js';

/** Longer than a restart takes, of a pod or of whoever watches it. */
const ABANDON_AFTER_MS: number = 30_000;

export interface News {
  readonly type: 'Normal' | 'Warning';
  readonly reason: string;
  readonly message: string;
}

/** All that the operator and `ramet dev` decide about one class's migrations and rings. */
export class ChangeDecider {
  readonly #downSinceMs = new Map<string, number>();

  /** `nowMs` is since 1970. */
  advance(record: ClassRecord, view: ClassView, nowMs: number): ClassRecord {
    const { abandonedSites: _, ...running } = record.running;
    const abandonedSites = this.#findAbandoned(record, view, nowMs);
    const marked = abandonedSites.length > 0 ? { ...running, abandonedSites } : running;
    return advanceEpochs({ ...record, running: marked }, view, nowMs);
  }

  /** The sites that the data is leaving, whose Region is removed, and that have been down for some time. */
  #findAbandoned(record: ClassRecord, view: ClassView, nowMs: number): string[] {
    const { running, migration } = record;
    return running.plan.sites.filter((site) => {
      const sinceMs = this.#downSinceMs.get(site) ?? nowMs;
      this.#downSinceMs.delete(site);
      const isRemoved = running.regions.some(({ name, isRemoved }) => name === site && isRemoved);
      if (!isRemoved || !isMoving(record) || migration?.target.plan.sites.includes(site)) return false;
      if (serversAt(running, site).every((server) => judgeServer(server, view).holds)) return false;
      // With nobody heard, it may be the watcher that is cut off.
      if (view.reports.length > 0) this.#downSinceMs.set(site, sinceMs);
      return running.abandonedSites?.includes(site) || nowMs - sinceMs >= ABANDON_AFTER_MS;
    });
  }
}

/** What people should hear of the step from one record to the next. */
export function describeChanges(before: ClassRecord, after: ClassRecord): News[] {
  const news: News[] = [];
  const tell = (reason: string, message: string, type: News['type'] = 'Normal'): void => {
    news.push({ type, reason, message });
  };
  const [was, is] = [before.migration?.target.plan, after.migration?.target.plan];
  if (was && was.epoch !== is?.epoch) {
    if (after.running.plan.epoch !== was.epoch)
      tell('MigrationAbandoned', `Epoch ${was.epoch} is given up, still empty.`);
    else tell('MigrationComplete', `The data is in epoch ${was.epoch}, verified. The old volumes are deleted next.`);
  }
  if (is && is.epoch !== was?.epoch) {
    const code = `${is.dataSplits}+${is.paritySplits}`;
    tell('MigrationPlanned', `Epoch ${is.epoch} starts, with a ${code} code over ${listNames(is.sites)}.`);
  }
  if (is && isMoving(after) && !isMoving(before)) {
    tell('MigrationStarted', `Requests go to epoch ${is.epoch}, and the data follows.`);
  }
  if (before.running.plan.epoch !== after.running.plan.epoch) return news;
  for (const site of after.running.plan.sites) {
    const [from, to] = [ringOf(before.running, site), ringOf(after.running, site)];
    if (from.spread !== to.spread)
      tell('ResizeStarted', `Site ${site} goes from ${from.spread} to ${countReplicas(to.spread)}.`);
    else if (from.isSpreading && !to.isSpreading)
      tell('ResizeComplete', `Site ${site} has ${countReplicas(to.spread)}.`);
    const isNew = after.running.abandonedSites?.includes(site) && !before.running.abandonedSites?.includes(site);
    if (isNew && after.running.plan.consistency === 'Eventual') {
      tell('SiteAbandoned', `Site ${site} is removed and down. Writes that only it holds are given up.`, 'Warning');
    }
  }
  return news;
}
