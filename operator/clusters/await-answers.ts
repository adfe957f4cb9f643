import { listNames } from '../../optimizer/problem.js';
import { type Context, ofClass } from '../controllers/context.js';
import type { ClassRecord, EpochsRecord } from '../decisions/class-record.js';
import { clusterOf, clustersCountedOn } from '../decisions/clusters.js';
import { allServersOf } from '../decisions/epochs.js';
import { descends } from '../decisions/lineage.js';
import { serverKey } from '../decisions/servers.js';
import { no, type Verdict } from '../decisions/verdict.js';
import { epochOf, labelOf, REGION_LABEL } from '../objects/names.js';

export interface Learned {
  readonly record: ClassRecord;
  /** By member: why what it knows could not be taken in. */
  readonly obstacles: ReadonlyMap<string, Verdict>;
}

/** Without the hub itself, which the record may know by an earlier name. */
function membersOf({ cluster, settings }: Context, record: EpochsRecord): string[] {
  const claims = ofClass(cluster.claims, record.running.plan.className).filter(({ spec }) => spec?.volumeName);
  const own = [settings.clusterName, ...claims.map((claim) => clusterOf(record, labelOf(claim, REGION_LABEL) ?? ''))];
  return clustersCountedOn(record).filter((name) => !own.includes(name));
}

function describeSilence({ members }: Context, silent: readonly string[], why: string): Verdict {
  const causes = silent.map((name) => members.judge(name).message).join(' ');
  return no('AwaitingMembers', `Waiting for ${listNames(silent)}, since ${why}. ${causes}`);
}

/** A record out of a backup may place the data where it no longer is, and would start an empty class there. */
function whomToAsk(
  context: Context,
  record: ClassRecord,
): { readonly asked: string[]; readonly isHeldElsewhere: boolean } {
  const { cluster, settings } = context;
  const { className, epoch } = record.running.plan;
  const counted = membersOf(context, record);
  if (cluster.classes.get(className)?.metadata.deletionTimestamp) return { asked: counted, isHeldElsewhere: false };
  const addresses = new Map(record.serverAddresses);
  const started = allServersOf(record).filter((server) => addresses.has(serverKey(server)));
  const hasVolume = ofClass(cluster.claims, className).some((it) => it.spec?.volumeName && epochOf(it) === epoch);
  const isHeldElsewhere = started.some(({ region }) => counted.includes(clusterOf(record, region) ?? ''));
  const named = cluster.regions.list().flatMap(({ spec }) => (spec.cordoned ? [] : (spec.cluster ?? [])));
  const others = started.length > 0 && !hasVolume ? named.filter((name) => name !== settings.clusterName) : [];
  return { asked: [...new Set([...counted, ...others])], isHeldElsewhere };
}

/**
 * A hub cannot tell a restart from a restore, so it asks the members before it acts on any record. In the end one
 * answer is enough, or a lost cluster would leave nobody to repair its loss, and one member could stop a class.
 */
export function awaitAnswers(context: Context, { record, obstacles }: Learned): Verdict | undefined {
  const { members } = context;
  const [obstacle] = obstacles.values();
  // A copy from a member is the hub's only source of keys, so it must be the latest.
  if (obstacle !== undefined && record.credentialSeed === '') return obstacle;
  const { asked, isHeldElsewhere } = whomToAsk(context, withCordons(context, record));
  const silent = asked.filter((name) => members.reportOf(name) === undefined || obstacles.has(name));
  const hasIt = (name: string): boolean => {
    const position = members.holdingOf(name, record.running.plan.className)?.position;
    return position !== undefined && descends(record.lineage, position);
  };
  const isVouchedFor = asked.some(hasIt);
  if (silent.length === 0 ? isVouchedFor || !isHeldElsewhere : isVouchedFor && !members.isWarmingUp) return undefined;
  if (obstacle !== undefined) return obstacle;
  if (silent.length === 0) {
    const cause = `The record has data in ${listNames(asked)}, and none of them has the class, so it may have moved since.`;
    return no(
      'AwaitingMembers',
      `${cause} Join the clusters that it moved to. If the data is lost, cordon those Regions.`,
    );
  }
  const verdict = describeSilence(context, silent, 'the hub may have been restored from a backup');
  return { ...verdict, message: `${verdict.message} If a cluster is gone for good, cordon its Regions.` };
}

/** The record may have been written before its lost Regions were cordoned. */
function withCordons({ cluster }: Context, record: ClassRecord): ClassRecord {
  const cordon = (running: ClassRecord['running']): ClassRecord['running'] => ({
    ...running,
    regions: running.regions.map((it) =>
      cluster.regions.get(it.name)?.spec.cordoned ? { ...it, isRemoved: true } : it,
    ),
  });
  const { running, migration } = record;
  return {
    ...record,
    running: cordon(running),
    ...(migration && { migration: { ...migration, target: cordon(migration.target) } }),
  };
}

/** A first plan must not be laid over volumes that a member has kept from before the hub was lost. */
export function awaitFirstAnswers(context: Context, record: ClassRecord): Verdict | undefined {
  const { members } = context;
  const { className } = record.running.plan;
  const isUnsure = (name: string): boolean =>
    !members.reportOf(name) || members.holdingOf(name, className) !== undefined;
  const unsure = membersOf(context, record).filter(isUnsure);
  return unsure.length > 0 ? describeSilence(context, unsure, 'the plan has a region there') : undefined;
}
