import type { PodReport } from '../../proto/generated/ramet/v1/control.js';
import { replicaOf } from '../../proto/seats.js';
import type { ClassRecord, EpochsRecord, RunningPlan } from './class-record.js';
import type { ClassView } from './class-view.js';
import { edgeServer } from './edge-tier.js';
import { epochsInUse } from './epochs.js';
import { isKeeper, type Server, serverKey, usedServersOf } from './servers.js';
import { reportOf } from './site-health.js';

/** What a volume lacks since it was emptied or rewound. It is remembered until the other sites have made it good. */
export interface Gap {
  readonly wasRewound: boolean;
  /** The server has finished its refill. A fragment server then knows what it lacks, and may still lack it. */
  readonly isRefilled: boolean;
  /** The refill of the last volume that lacked nothing. If the server reports it again, that volume is back. */
  readonly formerId?: string | undefined;
  /** An administrator has accepted the loss that it is part of. */
  readonly isAccepted?: true;
}

/** The volume that one server was last seen with. */
export interface KnownVolume {
  /** By `serverKey`. */
  readonly server: string;
  /** Empty for a volume that reports no refill. */
  readonly refillId: string;
  readonly gap?: Gap | undefined;
}

/** What tells a class that has lost its volumes from one that is new. */
export interface RefillsRecord {
  /** The latest epoch in which a site has voted. */
  readonly foundedEpoch: number;
  readonly volumes: readonly KnownVolume[];
  /** Rises to ask for a scrub of every object. */
  readonly scrubCount: number;
  /** How many losses an administrator has accepted. */
  readonly acceptedCount?: number;
  /** After a loss, nothing is known to be whole until a scrub has been through every object. */
  readonly awaitsScrub?: true;
}

export type ServerGap = Server & Gap & Pick<KnownVolume, 'refillId'>;

export function refillsOf({ refills }: EpochsRecord): RefillsRecord {
  return refills ?? { foundedEpoch: 0, volumes: [], scrubCount: 0 };
}

/**
 * Whether the epoch may hold data. A record from before `foundedEpoch` shows it in other ways: a migration commits only
 * to an epoch that serves, and a bucket becomes active only in a class that is ready.
 */
export function isFounded(record: ClassRecord, { plan }: RunningPlan): boolean {
  if (!epochsInUse(record).some((it) => it.plan.epoch === plan.epoch)) return false;
  return (
    plan.epoch > 1 ||
    plan.epoch <= refillsOf(record).foundedEpoch ||
    record.buckets.some(({ phase }) => phase === 'Active')
  );
}

export function withFoundedEpoch(record: ClassRecord, foundedEpoch: number): ClassRecord {
  const refills = refillsOf(record);
  return foundedEpoch > refills.foundedEpoch ? { ...record, refills: { ...refills, foundedEpoch } } : record;
}

export function gapsOf(record: EpochsRecord, running: RunningPlan): ServerGap[] {
  const volumes = new Map(refillsOf(record).volumes.flatMap((it) => (it.gap ? [[it.server, it]] : [])));
  return (volumes.size === 0 ? [] : usedServersOf(running)).flatMap((server) => {
    const { gap, refillId = '' } = volumes.get(serverKey(server)) ?? {};
    return gap ? { ...server, ...gap, refillId } : [];
  });
}

/** The refills that may take whatever the sites have left. */
export function salvagedIdsOf(record: EpochsRecord, running: RunningPlan): string[] {
  return gapsOf(record, running)
    .filter(({ role, isAccepted, isRefilled }) => isKeeper(role) && isAccepted && !isRefilled)
    .map(({ refillId }) => refillId);
}

function edgesOf({ edge }: EpochsRecord): Server[] {
  return edge?.replicas.map(({ name }) => edgeServer(name)) ?? [];
}

function followVolume(server: Server, known: KnownVolume | undefined, report: PodReport): KnownVolume | undefined {
  const { id: refillId = '', wasRewound = false, isComplete = true } = report.refill ?? {};
  // A server that is still checking its volume cannot vouch for it yet.
  if (isComplete && !report.serving) return known;
  const whole = { server: serverKey(server), refillId };
  // An edge's volume holds no share of the code, so the class loses no redundancy with it.
  if (server.role === 'edge' || refillId === known?.gap?.formerId) return whole;
  if (known?.gap && refillId === known.refillId)
    return { ...whole, gap: { ...known.gap, isRefilled: known.gap.isRefilled || isComplete } };

  const isReplaced = known !== undefined && refillId !== known.refillId && refillId !== '';
  // Every first volume starts empty too. But a site's first one founds it, and never has to be rebuilt.
  const isRefused = isKeeper(server.role) && server.replica === 0;
  const isFoundLacking = known === undefined && !isComplete && (isRefused || wasRewound);
  if (!isReplaced && !isFoundLacking) return whole;
  const formerId = isReplaced && !known.gap ? known.refillId : known?.gap?.formerId;
  return { ...whole, gap: { wasRewound, isRefilled: isComplete, ...(formerId !== undefined && { formerId }) } };
}

/** Takes in which epochs have voted, and which volume each server has. One that is silent stays as it was last seen. */
export function followRefills(before: ClassRecord, view: ClassView): ClassRecord {
  // A site's other replicas serve from the start, since they begin with no partitions.
  const hasVoted = ({ plan }: RunningPlan): boolean =>
    view.reports.some(({ role, epoch, serving, serverId }) => {
      return isKeeper(role) && epoch === plan.epoch && serving && replicaOf(serverId) === 0;
    });
  const founded = epochsInUse(before).filter((running) => isFounded(before, running) || hasVoted(running));
  if (founded.length === 0) return before;
  const record = withFoundedEpoch(before, Math.max(...founded.map(({ plan }) => plan.epoch)));
  const known = new Map(refillsOf(record).volumes.map((volume) => [volume.server, volume]));
  const volumes = [...founded.flatMap(usedServersOf), ...edgesOf(record)].flatMap((server) => {
    const [volume, report] = [known.get(serverKey(server)), serverReportOf(server, view)];
    return (report ? followVolume(server, volume, report) : volume) ?? [];
  });
  return { ...record, refills: { ...refillsOf(record), volumes } };
}

/** An edge reports the epoch that it sends its requests to, and not its own. */
function serverReportOf(server: Server, view: ClassView): PodReport | undefined {
  if (server.role !== 'edge') return reportOf(server, view);
  return view.reports.find(({ role, region }) => role === 'edge' && region === server.region);
}

/** The servers whose volume `after` is the first to know as rewound. */
export function newlyRewound(before: EpochsRecord, after: EpochsRecord, view: ClassView): Server[] {
  const idsIn = (record: EpochsRecord): Map<string, KnownVolume> =>
    new Map(refillsOf(record).volumes.map((volume) => [volume.server, volume]));
  const [was, is] = [idsIn(before), idsIn(after)];
  return [...epochsInUse(after).flatMap(usedServersOf), ...edgesOf(after)].filter((server) => {
    const [known, now] = [was.get(serverKey(server)), is.get(serverKey(server))];
    const isNew = now !== undefined && now.refillId !== known?.refillId && now.refillId !== known?.gap?.formerId;
    return isNew && serverReportOf(server, view)?.refill?.wasRewound;
  });
}
