import type { MigrationStatus } from '../../crds/migration.js';
import { listNames } from '../../optimizer/problem.js';
import { describeBytes, describeSeconds } from './backlog-gauge.js';
import type { ClassRecord, Migration, RunningPlan } from './class-record.js';
import type { ClassView } from './class-view.js';
import { refuseForSpace } from './migration-room.js';
import { countReplicas, isRingSettled, wantedReplicas } from './rings.js';
import { isKeeper, nameServer, type Server, serversAt, serversOf } from './servers.js';
import { judgeServer, reportOf } from './site-health.js';
import { ENLARGE, isFull } from './space.js';
import { no, type Verdict, yes } from './verdict.js';

const WINDOW_MS: number = 60_000;
const WINDOW_MIN_MS: number = 3000;
/** Figures that move all the time are shown this often. */
const REFRESH_MS: number = 2000;

export interface Change {
  readonly migration: MigrationStatus | undefined;
  /** Holds while data moves between epochs or replicas. */
  readonly progressing: Verdict;
}

type Figures = Pick<MigrationStatus, 'objects' | 'bytes' | 'totalObjects' | 'totalBytes'>;

/** The site that knows of most is the one that has missed least. */
function measure(running: RunningPlan, field: 'objects' | 'bytes', view: ClassView): number {
  const atSite = (site: string): number =>
    serversAt(running, site)
      .filter(({ role }) => isKeeper(role))
      .reduce((sum, server) => sum + (reportOf(server, view)?.share?.[field] ?? 0), 0);
  return Math.min(Number.MAX_SAFE_INTEGER, Math.max(...running.plan.sites.map(atSite)));
}

/** Begins with a space. Nothing where all of them have room. */
function describeFull(servers: readonly Server[], view: ClassView): string | undefined {
  const names = servers
    .flatMap((server) => reportOf(server, view) ?? [])
    .flatMap((it) => (isFull(it) ? it.podName : []));
  return names.length > 0 ? ` These volumes are full: ${listNames(names)}. Delete objects, or ${ENLARGE}.` : undefined;
}

function adviseOnStuck({ running }: ClassRecord, { target }: Migration, view: ClassView): string {
  const servers = [...serversOf(running), ...serversOf(target)];
  const down = new Set(servers.filter((server) => !judgeServer(server, view).holds).map(({ region }) => region));
  const rewrite = 'write or delete those objects again';
  return (
    describeFull(serversOf(target), view)?.trim() ??
    (down.size > 0
      ? `Bring back the sites that are down (${listNames([...down])}), or ${rewrite}.`
      : `Every site is up, and they are tried again. If they stay, ${rewrite}.`)
  );
}

function describeRing(running: RunningPlan, site: string, view: ClassView): string {
  const goal = `Site ${site} is going to ${countReplicas(wantedReplicas(running, site))}`;
  const servers = serversAt(running, site);
  for (const server of servers) {
    const { holds, message } = judgeServer(server, view);
    if (!holds) return `${goal}, and waits for ${nameServer(server.id)}: ${message}`;
  }
  const awaited = servers.reduce((sum, server) => sum + (reportOf(server, view)?.share?.awaited ?? 0), 0);
  return `${goal}, with ${awaited} partitions left to move.${describeFull(servers, view) ?? ''}`;
}

function describeRings(running: RunningPlan, view: ClassView): string {
  const unsettled = running.plan.sites.filter((site) => !isRingSettled(running, site));
  return unsettled.map((site) => describeRing(running, site, view)).join(' ');
}

function describePreparing({ target }: Migration, view: ClassView): string {
  const faults = serversOf(target)
    .map((server) => ({ ...server, ...judgeServer(server, view) }))
    .filter(({ holds }) => !holds);
  // The others wait for a site that cannot start, and are not the cause.
  const cause = faults.find(({ reason }) => reason !== 'WaitingForSites') ?? faults[0];
  if (cause === undefined)
    return (
      describeRings(target, view) ||
      'Waiting for the gateways to hear of it, and for any pods of an ended epoch to stop.'
    );
  const sites = listNames([...new Set(faults.map(({ region }) => region))]);
  return `Waiting for ${sites}. Site ${cause.region}: ${cause.message} To plan without a Region, cordon it.`;
}

/** Says how far one class's migration or change of replicas has come. Call `observe` a few times a second. */
export class ChangeGauge {
  #samples: { readonly atMs: number; readonly epoch: number; readonly figures: Figures }[] = [];
  #shown: Change | undefined;
  #shownAtMs = 0;

  observe(record: ClassRecord, view: ClassView, nowMs: number): Change {
    const change = this.#judge(record, view, nowMs);
    const isSameStep =
      change.progressing.reason === this.#shown?.progressing.reason &&
      change.migration?.plan === this.#shown.migration?.plan;
    if (this.#shown !== undefined && isSameStep && nowMs - this.#shownAtMs < REFRESH_MS) return this.#shown;
    this.#shown = change;
    this.#shownAtMs = nowMs;
    return change;
  }

  #judge(record: ClassRecord, view: ClassView, nowMs: number): Change {
    const { running, migration, retired } = record;
    if (migration !== undefined) return this.#judgeMigration(record, migration, view, nowMs);
    const rings = describeRings(running, view);
    let progressing = no('Settled', 'No data is moving between plans or replicas.');
    if (rings !== '') progressing = yes('Resizing', rings);
    else if (retired.length > 0) progressing = yes('Retiring', 'Deleting the pods and volumes that are left over.');
    return { migration: undefined, progressing };
  }

  #judgeMigration(record: ClassRecord, migration: Migration, view: ClassView, nowMs: number): Change {
    const { running } = record;
    const { className, epoch } = migration.target.plan;
    const progress = view.reports.find((report) => report.migration?.epoch === epoch)?.migration;
    // Between two leaders nobody reports, and the last figures stand.
    this.#samples = this.#samples.filter((sample) => sample.epoch === epoch);
    const { objects = 0, bytes = 0 } = progress ?? this.#samples.at(-1)?.figures ?? {};
    const totalObjects = Math.max(objects, measure(running, 'objects', view));
    const figures = { objects, bytes, totalObjects, totalBytes: Math.max(bytes, measure(running, 'bytes', view)) };
    const at = (phase: MigrationStatus['phase'], message: string, more: Partial<MigrationStatus>): Change => ({
      migration: { plan: `${className}-${epoch}`, phase, ...figures, percent: 0, ...more },
      progressing: yes(phase, message),
    });
    if (migration.phase === 'Preparing' || migration.phase === 'Committed') {
      const starting = `Epoch ${epoch} is starting. ${describePreparing(migration, view)}`;
      return at('Preparing', refuseForSpace(record, view)?.message ?? starting, {});
    }
    if (migration.phase === 'Verified' || progress?.stage === 'VERIFIED') {
      const message = `Epoch ${epoch} has all the data. Waiting for transfers that began before it.`;
      return at('Finishing', message, { percent: 100 });
    }
    if (progress?.stage === 'VERIFYING') {
      const { stuckObjects, stuckKey } = progress;
      const stuck = ` ${stuckObjects} objects cannot be moved yet, such as ${JSON.stringify(stuckKey)}. ${adviseOnStuck(record, migration, view)}`;
      const message = `Checking that epoch ${epoch} has every object.${stuckObjects > 0 ? stuck : ''}`;
      return at('Verifying', message, { percent: 99, ...(stuckObjects > 0 && { stuckObjects }) });
    }
    this.#samples = [...this.#samples.filter(({ atMs }) => nowMs - atMs <= WINDOW_MS), { atMs: nowMs, epoch, figures }];
    const secondsLeft = this.#secondsLeft(figures, nowMs);
    const part = figures.totalBytes > 0 ? bytes / figures.totalBytes : objects / Math.max(1, totalObjects);
    const done = `${objects} of ${totalObjects} objects (${describeBytes(bytes)} of ${describeBytes(figures.totalBytes)})`;
    const time = secondsLeft === undefined ? '' : ` About ${describeSeconds(secondsLeft)} left.`;
    return at('Moving', `${done} are in epoch ${epoch}.${describeFull(serversOf(migration.target), view) ?? time}`, {
      percent: Math.min(99, Math.floor(100 * part)),
      ...(secondsLeft !== undefined && { secondsLeft }),
    });
  }

  /** By the slower of objects and bytes. */
  #secondsLeft(now: Figures, nowMs: number): number | undefined {
    const [oldest] = this.#samples;
    if (oldest === undefined || nowMs - oldest.atMs < WINDOW_MIN_MS) return undefined;
    const timeFor = (had: number, has: number, total: number): number[] =>
      has > had ? [((nowMs - oldest.atMs) * (total - has)) / (has - had)] : [];
    const timesMs = [
      ...timeFor(oldest.figures.objects, now.objects, now.totalObjects),
      ...timeFor(oldest.figures.bytes, now.bytes, now.totalBytes),
    ];
    const seconds = Math.ceil(Math.max(...timesMs) / 1000);
    return Number.isSafeInteger(seconds) ? seconds : undefined;
  }
}
