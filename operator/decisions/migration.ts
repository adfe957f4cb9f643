import type { Latencies } from '../../optimizer/latencies.js';
import type { PodReport } from '../../proto/generated/ramet/v1/control.js';
import type { ClassRecord, Migration, RetiredServer, RunningPlan } from './class-record.js';
import type { ClassView, PodFacts } from './class-view.js';
import { clusterOf } from './clusters.js';
import { allServersOf, epochsOf, excusedRegionsOf, haveAllReached } from './epochs.js';
import { refuseForSpace } from './migration-room.js';
import { advanceRings, isRingSettled } from './rings.js';
import { isFrontEnd, serverKey, serversOf } from './servers.js';
import { judgeServer } from './site-health.js';

/** How long a transfer that began in the old epoch may keep that epoch after all else has left it. */
const TRANSFER_PATIENCE_MS: number = 3_600_000;

/** `next` with the servers that `before` has and it has not marked for deletion. Nothing else ever marks one. */
export function retireAbsent(before: ClassRecord, next: ClassRecord): ClassRecord {
  const kept = new Set(allServersOf(next).map(serverKey));
  const gone = allServersOf(before).filter((server) => !kept.has(serverKey(server)));
  if (gone.length === 0) return next;
  const revision = Math.max(before.revision + 1, next.revision);
  const marked = gone.map((server): RetiredServer => {
    const cluster = clusterOf(before, server.region);
    return { ...server, awaitedRevision: revision, ...(cluster && { cluster }) };
  });
  return { ...next, revision, retired: [...next.retired, ...marked] };
}

/** Does nothing while another is under way, or while the pods of an earlier epoch still run. No data moves yet. */
export function startMigration(record: ClassRecord, planned: RunningPlan, latencies: Latencies): ClassRecord {
  if (record.migration || record.retired.some(({ awaitedRevision }) => awaitedRevision !== undefined)) return record;
  const epoch = record.lastEpoch + 1;
  const target = { ...planned, plan: { ...planned.plan, epoch } };
  const names = [...new Set([...record.running.regions, ...target.regions].map(({ name }) => name))];
  const oneWayMs = names.map((from) => names.map((to) => latencies.oneWayMs(from, to) ?? null));
  return { ...record, lastEpoch: epoch, migration: { target, phase: 'Preparing', names, oneWayMs } };
}

/** Does nothing once the new epoch may have data. */
export function abandonMigration(record: ClassRecord): ClassRecord {
  const { migration, ...rest } = record;
  return migration?.phase === 'Preparing' ? retireAbsent(record, rest) : record;
}

/** The runner has deleted these servers' volumes. */
export function forgetRetired(record: ClassRecord, keys: readonly string[]): ClassRecord {
  return {
    ...record,
    retired: record.retired.filter((server) => !keys.includes(serverKey(server))),
    serverAddresses: record.serverAddresses.filter(([key]) => !keys.includes(key)),
  };
}

/**
 * A seal does not name its successor, so a gateway with an old configuration would write into an epoch that was given
 * up, were its pods still there. Those that are dead cannot be waited for.
 */
function hasStrayPods(record: ClassRecord, { pods, reports }: ClassView): boolean {
  const [numbers, excused] = [epochsOf(record).map(({ plan }) => plan.epoch), excusedRegionsOf(record)];
  const isStray = ({ role, epoch }: PodFacts | PodReport): boolean => !isFrontEnd(role) && !numbers.includes(epoch);
  const isDead = ({ region, trouble }: PodFacts): boolean =>
    excused.includes(region) || trouble?.reason === 'NodeNotReady';
  return reports.some(isStray) || pods.some((pod) => isStray(pod) && !isDead(pod));
}

function isPrepared(record: ClassRecord, { target }: Migration, view: ClassView): boolean {
  return (
    serversOf(target).every((server) => judgeServer(server, view).holds) &&
    target.plan.sites.every((region) => isRingSettled(target, region)) &&
    haveAllReached(record, view, record.revision) &&
    !hasStrayPods(record, view) &&
    refuseForSpace(record, view) === undefined
  );
}

function advancePhase(record: ClassRecord, migration: Migration, view: ClassView, nowMs: number): ClassRecord {
  const { target } = migration;
  const enter = (change: Partial<Migration>): ClassRecord => ({ ...record, migration: { ...migration, ...change } });
  switch (migration.phase) {
    case 'Preparing': {
      // A record from a backup may be behind the pods.
      const hasBegun = view.reports.some(({ role, epoch }) => isFrontEnd(role) && epoch === target.plan.epoch);
      if (hasBegun || isPrepared(record, migration, view)) return enter({ phase: 'Committed' });
      return enter({ target: advanceRings(target, { ...record, view }) });
    }
    case 'Committed': {
      const { leader: _, ...rest } = enter({ phase: 'Moving' });
      return rest;
    }
    case 'Moving': {
      const verified = view.reports
        .map((report) => report.migration)
        .find((progress) => progress?.epoch === target.plan.epoch && progress.stage === 'VERIFIED');
      if (verified === undefined) return record;
      const { forgottenUpTo } = verified;
      return enter({ phase: 'Verified', verifiedAtMs: nowMs, target: { ...target, forgottenUpTo } });
    }
    case 'Verified': {
      const isInUse = view.reports.some(({ role, epoch }) => isFrontEnd(role) && epoch < target.plan.epoch);
      const isOverdue = nowMs - (migration.verifiedAtMs ?? 0) > TRANSFER_PATIENCE_MS;
      if (!isOverdue && (isInUse || !haveAllReached(record, view, record.revision))) return record;
      const { migration: _, ...rest } = record;
      return { ...rest, running: target };
    }
  }
}

/**
 * Takes the class one step towards a single epoch with settled rings. `nowMs` is since 1970. Rings stand still
 * during a move, and follow their Regions after it.
 */
export function advanceEpochs(record: ClassRecord, view: ClassView, nowMs: number): ClassRecord {
  const retired = record.retired.map((entry): RetiredServer => {
    const { awaitedRevision, ...server } = entry;
    return awaitedRevision !== undefined && haveAllReached(record, view, awaitedRevision) ? server : entry;
  });
  const before = { ...record, retired };
  const next = record.migration
    ? advancePhase(before, record.migration, view, nowMs)
    : { ...before, running: advanceRings(record.running, { ...before, view }) };
  return retireAbsent(before, next);
}
