import type { SpaceStatus } from '../../crds/space.js';
import { listNames } from '../../optimizer/problem.js';
import type { PodReport, Space } from '../../proto/generated/ramet/v1/control.js';
import type { EpochsRecord } from './class-record.js';
import type { ClassView } from './class-view.js';
import { activeEpoch } from './epochs.js';
import { judgeCapacity } from './readiness.js';
import { isKeeper, type Server, usedServersOf } from './servers.js';
import { judgeServer, reportOf } from './site-health.js';
import { no, type Verdict, yes } from './verdict.js';

/** Figures that move with every write are shown again once they are off by this share, and by a MiB. */
const DRIFT_SHARE: number = 0.01;
const DRIFT_MIN_BYTES: number = 1024 * 1024;

export const ENLARGE: string = 'raise spec.volume.size of their Regions';

type Fullness = Pick<SpaceStatus, 'fullestPod' | 'fullestPercent' | 'fullestResource'>;

/** The server takes only deletes. */
export function isFull(report: Pick<PodReport, 'space'> | undefined): boolean {
  return report?.space?.availableBytes === 0 || report?.space?.availableInodes === 0;
}

function fullnessOf(fullestPod: string, space: Space): Fullness {
  const percent = (used: number = 0, available: number = 1): number =>
    available === 0 ? 100 : Math.min(99, Math.floor((100 * used) / (used + available)));
  const [bytes, inodes] = [
    percent(space.usedBytes, space.availableBytes),
    percent(space.usedInodes, space.availableInodes),
  ];
  return { fullestPod, fullestPercent: Math.max(bytes, inodes), fullestResource: inodes > bytes ? 'Inodes' : 'Bytes' };
}

/** Of the epoch that takes the writes. Gives `shown` back while that is near enough, which spares a write. */
export function measureSpace(
  record: EpochsRecord,
  view: ClassView,
  shown: SpaceStatus | undefined,
): SpaceStatus | undefined {
  const volumes = usedServersOf(activeEpoch(record)).flatMap((server) => {
    const { podName = '', space } = reportOf(server, view) ?? {};
    return space ? [{ ...space, fullness: fullnessOf(podName, space) }] : [];
  });
  const [fullest] = volumes.map(({ fullness }) => fullness).sort((a, b) => b.fullestPercent - a.fullestPercent);
  if (fullest === undefined) return undefined;
  const sum = (field: 'usedBytes' | 'availableBytes'): number =>
    Math.min(
      Number.MAX_SAFE_INTEGER,
      volumes.reduce((total, volume) => total + volume[field], 0),
    );
  const now = { usedBytes: sum('usedBytes'), freeBytes: sum('availableBytes'), ...fullest };
  const isNear = (field: 'usedBytes' | 'freeBytes'): boolean =>
    Math.abs(now[field] - (shown?.[field] ?? 0)) <= Math.max(DRIFT_MIN_BYTES, DRIFT_SHARE * now[field]);
  const percents = [now.fullestPercent, shown?.fullestPercent ?? 0];
  const isAsFull = Math.max(...percents) - Math.min(...percents) <= (percents.includes(100) ? 0 : 1);
  return shown && isNear('usedBytes') && isNear('freeBytes') && isAsFull ? shown : now;
}

/** Nothing while no server says how full it is. */
export function judgeFull(record: EpochsRecord, view: ClassView): Verdict | undefined {
  const active = activeEpoch(record);
  const servers = usedServersOf(active);
  const edges = view.reports.filter(({ role }) => role === 'edge');
  const reports = [...servers.flatMap((server) => reportOf(server, view) ?? []), ...edges];
  if (!reports.some(({ space }) => space)) return undefined;
  const full = reports.filter(isFull);
  if (full.length === 0) return no('HasRoom', 'Every volume has room.');

  const names = full.map(({ podName, space }) => (space?.availableInodes === 0 ? `${podName} (inodes)` : podName));
  const cause = `These volumes are full: ${listNames(names)}.`;
  const fix = `Delete objects, or ${ENLARGE}.`;
  const hasRoom = (server: Server): boolean => judgeServer(server, view).holds && !isFull(reportOf(server, view));
  // Every key-lookup server must list every version, so none can be written around.
  const needsAll = active.plan.consistency === 'Eventual' && full.some(({ role }) => isKeeper(role));
  const isRefusing = needsAll || full.some(({ role }) => role === 'edge') || !judgeCapacity(active, hasRoom).holds;
  return isRefusing
    ? yes('WritesRefused', `${cause} Writes that need them are refused; reads and deletes go on. ${fix}`)
    : yes('VolumeFull', `${cause} Writes go on without them, and so with less redundancy. ${fix}`);
}
