import { listNames } from '../../optimizer/problem.js';
import { PARTITION_COUNT } from '../../proto/seats.js';
import { digestOf } from '../digest.js';
import type { EpochsRecord, RunningPlan } from './class-record.js';
import { epochsInUse } from './epochs.js';
import { gapsOf, type ServerGap } from './refills.js';
import { assignPartitions } from './ring-assignment.js';
import { isKeeper, quorumsOf, ringOf, serverKey, usedServersOf } from './servers.js';
import { no, type Verdict, yes } from './verdict.js';

export const ACCEPT_LOSS_ANNOTATION: string = 'ramet.dev/accept-data-loss';

/** For the conditions that cannot hold while `DataLost` does. */
export const DATA_LOST: Verdict = no(
  'DataLost',
  'More volumes are emptied or rewound than the plan can spare. The condition DataLost gives the ways on.',
);

const TOKEN_LENGTH: number = 12;
const QUOTED_LENGTH_MAX: number = 64;

/** More of one epoch's volumes are emptied or rewound than its plan can spare. */
export interface Loss {
  readonly running: RunningPlan;
  readonly gaps: readonly ServerGap[];
  /** Too few sites know which keys exist, so no request can be answered. Otherwise only fragments are missing. */
  readonly isOfKeys: boolean;
}

function regionsOf(servers: readonly { readonly region: string }[]): string[] {
  return [...new Set(servers.map(({ region }) => region))];
}

/** Whether a seat has no copy of the partition left, given all its gaps. A key-lookup site keeps each partition twice. */
function lacksPartition(
  running: RunningPlan,
  { role, region }: ServerGap,
  gaps: readonly ServerGap[],
  partition: number,
): boolean {
  const { spread, isSpreading } = ringOf(running, region);
  // While partitions move, any replica may have been the one that held it.
  if (isSpreading) return true;
  const { primaries, secondaries } = assignPartitions(spread);
  const holders = [primaries[partition] ?? 0, role === 'key-lookup' ? secondaries[partition] : undefined];
  return holders.every((holder) => holder === undefined || gaps.some(({ replica }) => replica === holder));
}

/** For each partition, one gap of each seat that lacks it. */
function gapsByPartition(running: RunningPlan, gaps: readonly ServerGap[]): ServerGap[][] {
  const seats = [...new Map(gaps.map((gap) => [gap.seat, gap])).values()].map((first) => ({
    first,
    all: gaps.filter(({ seat }) => seat === first.seat),
  }));
  return Array.from({ length: PARTITION_COUNT }, (_, partition) =>
    seats.flatMap(({ first, all }) => (lacksPartition(running, first, all, partition) ? first : [])),
  );
}

/** With enough sites left the others are rebuilt, however many they are. */
function hasLostKeys(running: RunningPlan, gaps: readonly ServerGap[]): boolean {
  const { phase1b, phase2 } = quorumsOf(running.plan);
  const spareSites = running.plan.sites.length - Math.max(phase1b, phase2);
  const unfilled = gaps.filter(({ role, isRefilled }) => isKeeper(role) && !isRefilled);
  return unfilled.length > spareSites && gapsByPartition(running, unfilled).some(({ length }) => length > spareSites);
}

/** A write may have been acknowledged with no more fragments than it needed, so those are all that count. */
function hasLostFragments(running: RunningPlan, gaps: readonly ServerGap[]): boolean {
  const { plan, faultTolerance } = running;
  const isTooMany = (some: readonly ServerGap[]): boolean =>
    regionsOf(some).length > faultTolerance &&
    some.flatMap(({ fragments }) => fragments).length > plan.fragmentsToAcknowledge - plan.dataSplits;
  const servers = gaps.filter(({ role }) => role === 'fragment-server');
  return isTooMany(servers) && gapsByPartition(running, servers).some(isTooMany);
}

export function lossesOf(record: EpochsRecord): Loss[] {
  return epochsInUse(record).flatMap((running) => {
    const gaps = gapsOf(record, running);
    const isOfKeys = hasLostKeys(running, gaps);
    const isSalvaging = gaps.some(({ isAccepted, isRefilled }) => isAccepted && !isRefilled);
    return isOfKeys || isSalvaging || hasLostFragments(running, gaps) ? { running, gaps, isOfKeys } : [];
  });
}

/** Until this ends, whatever is left may be the only copy, so nothing is restarted, moved or deleted. */
export function hasLostData(record: EpochsRecord | undefined): boolean {
  return record !== undefined && lossesOf(record).length > 0;
}

/**
 * Whether the servers that answer still know of every acknowledged write. A quorum of acceptors does. But a write
 * may have been listed at just one key-lookup server, and the fragment servers that would list it again are lost too.
 */
export function knowsEveryKey({ running, gaps, isOfKeys }: Loss): boolean {
  return !isOfKeys && (running.plan.quorums !== undefined || !gaps.some(({ role }) => isKeeper(role)));
}

/** Absent where nothing waits to be accepted. Refill ids are random, so no other loss has the same token. */
export function tokenOf(losses: readonly Loss[]): string | undefined {
  const gaps = losses.flatMap((loss) => loss.gaps);
  if (gaps.every(({ isAccepted }) => isAccepted)) return undefined;
  return `loss-${digestOf(gaps.map((gap) => [serverKey(gap), gap.refillId])).slice(0, TOKEN_LENGTH)}`;
}

function describeLoss(loss: Loss): string {
  const { running, gaps } = loss;
  const { plan } = running;
  const keepers = plan.quorums ? 'acceptors' : 'key-lookup servers';
  const describeRole = (name: string, isOfRole: (server: { readonly role: string }) => boolean): string[] => {
    const own = gaps.filter(isOfRole);
    const say = (what: string, some: readonly ServerGap[]): string[] =>
      some.length === 0 ? [] : [`${what} in ${listNames(regionsOf(some))}`];
    const emptied = own.filter(({ wasRewound }) => !wasRewound);
    const rewound = own.filter(({ wasRewound }) => wasRewound);
    const intact = usedServersOf(running).filter((it) => isOfRole(it) && !own.some(({ id }) => id === it.id));
    const left = intact.length === 0 ? 'none is left as it was' : `those in ${listNames(regionsOf(intact))} are left`;
    if (own.length === 0) return [`The ${name}' volumes are all left.`];
    return [
      `The ${name}' volumes were ${[...say('emptied', emptied), ...say('rewound', rewound)].join(', and ')}; ${left}.`,
    ];
  };
  return [
    `Plan ${plan.className}-${plan.epoch} has lost more volumes than it can spare.`,
    ...describeRole(keepers, ({ role }) => isKeeper(role)),
    ...describeRole('fragment servers', ({ role }) => role === 'fragment-server'),
    knowsEveryKey(loss) ? 'Objects with too few fragments left get 503.' : 'Every request gets 503.',
  ].join(' ');
}

/** The condition `DataLost`. `offered` is the value of the class's annotation. */
export function judgeLoss(record: EpochsRecord, offered: string | undefined): Verdict {
  const losses = lossesOf(record);
  if (losses.length === 0) {
    const unused =
      offered === undefined ? '' : ` The annotation ${ACCEPT_LOSS_ANNOTATION} does nothing now, and can be removed.`;
    return no('NoLoss', `No more volumes are emptied or rewound than the plan can spare.${unused}`);
  }
  const token = tokenOf(losses);
  if (token === undefined) {
    const waiting = regionsOf(losses.flatMap(({ gaps }) => gaps.filter(({ isRefilled }) => !isRefilled)));
    const salvage = `What is left is being salvaged into ${listNames(waiting)}, for which every server must be up.`;
    return yes('Salvaging', `The loss is accepted. ${salvage}`);
  }
  const waysOn =
    'If the volumes were retained, attach them again, and the class goes on from them. Otherwise set the annotation ' +
    `${ACCEPT_LOSS_ANNOTATION}=${token} on the GeoStorageClass, which salvages what is left and gives up the rest for good.`;
  const message = `${losses.map(describeLoss).join(' ')} ${waysOn}`;
  if (offered === undefined) return yes('VolumesLost', message);
  const quoted = JSON.stringify(offered.slice(0, QUOTED_LENGTH_MAX));
  const cause = 'It is mistyped, or was for an earlier loss, or other volumes are affected since it was shown.';
  return yes('WrongToken', `Nothing is accepted, since ${quoted} is not the token of this loss. ${cause} ${message}`);
}
