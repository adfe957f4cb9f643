import type { ClassRecord } from '../../operator/decisions/class-record.js';
import { type ClassView, hasReached, viewOfEpoch } from '../../operator/decisions/class-view.js';
import { hasLostData } from '../../operator/decisions/data-loss.js';
import { activeEpoch } from '../../operator/decisions/epochs.js';
import { judgeCapacity, type MemberHealth, type TieredHealth } from '../../operator/decisions/readiness.js';
import { judgeSite } from '../../operator/decisions/site-health.js';

/** Faults that waiting does not cure. The class is announced without such a part, and a person is told. */
const LASTING_REASONS: ReadonlySet<string> = new Set([
  'VolumeDamaged',
  'VolumeRefused',
  'DiskFull',
  'DiskFailed',
  'Frozen',
  'Crashing',
  'CannotStart',
]);

export interface ClassStanding {
  /** All that can serve does, with the newest configuration, and that is enough to read and write. */
  readonly serves: boolean;
  /** A sentence for each part that is out, by the part's name. */
  readonly outages: ReadonlyMap<string, string>;
  /** The names of all parts, out or not. */
  readonly parts: readonly string[];
  /** So much is out that the class cannot serve until a person acts. */
  readonly isStuck: boolean;
  /** It waits for an edit that accepts a loss of data, or for its volumes, however long that takes. */
  readonly hasLostData: boolean;
  readonly waitingFor: readonly string[];
}

export interface ClassProgress extends ClassStanding {
  /** Data is moving to another plan, or between replicas. */
  readonly isChanging: boolean;
}

function isOut({ holds, reason }: MemberHealth): boolean {
  return !holds && LASTING_REASONS.has(reason);
}

export function judgeProgress(record: ClassRecord, view: ClassView, health: TieredHealth): ClassStanding {
  const { running } = record;
  const { plan } = running;
  const name = (role: string, member: MemberHealth): [string, MemberHealth] => [
    `${role} ${member.region} of class "${plan.className}"`,
    member,
  ];
  const parts = [
    ...health.sites.map((site) => name('Site', site)),
    ...health.gateways.map((it) => name('Gateway', it)),
    ...health.edges.map((it) => name('Edge', it)),
  ];
  const waitingFor = parts.flatMap(([part, it]) => (it.holds || isOut(it) ? [] : [`${part}: ${it.message}`]));

  // Until every pod hears every site, requests take a longer way than the plan's.
  const active = activeEpoch(record);
  const voting = active.plan.sites.filter((site) => judgeSite(active, site, view).holds);
  const heard = new Map(view.reports.map((report) => [report.podName, report.liveSites]));
  const isLinked = viewOfEpoch(view, active.plan.epoch).pods.every(
    ({ ready, podName }) => !ready || voting.every((it) => heard.get(podName)?.includes(it)),
  );
  const lost = health.servers.filter((server) => isOut(server) && server.reason !== 'Frozen').map(({ id }) => id);
  return {
    serves: health.ready.holds && waitingFor.length === 0 && isLinked && hasReached(view, record.revision),
    outages: new Map(parts.filter(([, member]) => isOut(member)).map(([part, { message }]) => [part, message])),
    parts: parts.map(([part]) => part),
    isStuck:
      !judgeCapacity(running, ({ id }) => !lost.includes(id)).holds ||
      health.gateways.every((gateway) => isOut(gateway) && gateway.reason !== 'Frozen'),
    hasLostData: hasLostData(record),
    waitingFor,
  };
}
