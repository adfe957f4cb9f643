import { listNames } from '../../optimizer/problem.js';
import type { ClassRecord } from './class-record.js';
import { type ClassView, mayReturn } from './class-view.js';
import { hasLostData } from './data-loss.js';
import { advanceEdges, edgeReportOf } from './edge-changes.js';
import { isMoving } from './epochs.js';
import { featureLevelOf } from './feature-level.js';
import { advanceEpochs, retireAbsent } from './migration.js';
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
    if (hasLostData(record)) return record;
    const { abandonedSites: _, ...running } = record.running;
    const abandonedSites = this.#findAbandoned(record, view, nowMs);
    const marked = abandonedSites.length > 0 ? { ...running, abandonedSites } : running;
    const next = advanceEpochs({ ...record, running: marked }, view, nowMs);
    return retireAbsent(next, advanceEdges(next, view, this.#findAbandonedEdges(next, view, nowMs)));
  }

  /** Those that are leaving, whose Region is removed, and that have been down for some time. */
  #findAbandonedEdges({ edge }: ClassRecord, view: ClassView, nowMs: number): string[] {
    return (edge?.replicas ?? []).flatMap(({ name, isRemoved, drainsSinceRevision }) => {
      const isGone = isRemoved && drainsSinceRevision !== undefined && edgeReportOf(name, view) === undefined;
      return this.#hasLasted(`edge/${name}`, isGone === true && !mayReturn(view, name), view, nowMs) ? [name] : [];
    });
  }

  #hasLasted(key: string, isDown: boolean, view: ClassView, nowMs: number): boolean {
    const sinceMs = this.#downSinceMs.get(key) ?? nowMs;
    // With nobody heard, it may be the watcher that is cut off.
    if (isDown && view.reports.length > 0) this.#downSinceMs.set(key, sinceMs);
    else this.#downSinceMs.delete(key);
    return isDown && nowMs - sinceMs >= ABANDON_AFTER_MS;
  }

  /** The sites that the data is leaving, whose Region is removed, and that have been down for some time. */
  #findAbandoned(record: ClassRecord, view: ClassView, nowMs: number): string[] {
    const { running, migration } = record;
    return running.plan.sites.filter((site) => {
      const isRemoved = running.regions.some(({ name, isRemoved }) => name === site && isRemoved);
      const isLeft = isRemoved && isMoving(record) && !migration?.target.plan.sites.includes(site);
      const isDown =
        isLeft &&
        !mayReturn(view, site) &&
        !serversAt(running, site).every((server) => judgeServer(server, view).holds);
      return this.#hasLasted(site, isDown, view, nowMs) || (isDown && running.abandonedSites?.includes(site));
    });
  }
}

/** What people should hear of the step from one record to the next. */
export function describeChanges(before: ClassRecord, after: ClassRecord): News[] {
  const news: News[] = [];
  const tell = (reason: string, message: string, type: News['type'] = 'Normal'): void => {
    news.push({ type, reason, message });
  };
  if (featureLevelOf(after) > featureLevelOf(before)) {
    const level = `feature level ${featureLevelOf(after)}`;
    tell('FeatureLevelRaised', `Every pod understands ${level}, which is now in use. Older releases are refused.`);
  }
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
  for (const { name, isRemoved } of before.edge?.replicas ?? []) {
    if (after.edge?.replicas.some((replica) => replica.name === name)) continue;
    const loss = 'If it was down, the writes that only it held are given up.';
    if (isRemoved) tell('EdgeAbandoned', `The edge in ${name} goes with its Region. ${loss}`, 'Warning');
    else tell('EdgeRemoved', `The edge in ${name} has committed all its writes. Its volume is deleted next.`);
  }
  if (after.edge && before.edge?.rules !== after.edge.rules)
    tell('PolicyApplied', `The edges are given the rules of policy "${after.edge.policyName}".`);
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
