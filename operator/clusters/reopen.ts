import { isDeepStrictEqual } from 'node:util';
import { listNames } from '../../optimizer/problem.js';
import { type Awaiting, type Context, type LocalContext, ofClass } from '../controllers/context.js';
import { knowsEveryVolume } from '../controllers/volumes.js';
import { hasAllKeys } from '../decisions/bucket-identity.js';
import { catchUp } from '../decisions/catch-up.js';
import { type ClassRecord, createRecord, type EpochsRecord } from '../decisions/class-record.js';
import { clusterOf, clustersCountedOn } from '../decisions/clusters.js';
import { allServersOf } from '../decisions/epochs.js';
import { descends, positionOf } from '../decisions/lineage.js';
import { inherit, takeBack } from '../decisions/record-reach.js';
import { serverKey } from '../decisions/servers.js';
import { no, type Verdict } from '../decisions/verdict.js';
import { epochOf, labelOf, objectName, REGION_LABEL } from '../objects/names.js';
import { readDeploymentPlan, readRecordSecret } from '../objects/record-objects.js';

const CAUGHT_UP: string = 'The hub was behind a member, and goes on from its record.';

export async function readStoredRecord(
  { cluster, settings }: LocalContext,
  className: string,
): Promise<ClassRecord | undefined> {
  const record = readRecordSecret(await cluster.secrets.find(objectName(className, 'config'), settings.namespace));
  return record?.running.plan.className === className ? record : undefined;
}

/** From the class's Secret, or else from its DeploymentPlans. */
async function findRecords(context: Context, className: string): Promise<ClassRecord[]> {
  // The oldest is written first, and so is never behind the other.
  const plans = ofClass(context.cluster.plans, className).sort((a, b) => a.spec.epoch - b.spec.epoch);
  const copies = plans
    .flatMap((plan) => readDeploymentPlan(plan) ?? [])
    .filter((it) => it.running.plan.className === className);
  const stored = await readStoredRecord(context, className);
  return [...(stored ? [stored] : []), ...copies.map((copy) => ({ ...createRecord(copy.running), ...copy }))];
}

function adviseCopy({ settings: { namespace } }: Context, className: string, member: string): string {
  const secret = `${namespace}/${objectName(className, 'config')}`;
  return `Restore Secret ${secret} from a later backup, or copy it from cluster "${member}" to the hub.`;
}

interface Learned {
  readonly record: ClassRecord;
  /** By member: why what it knows could not be taken in. */
  readonly obstacles: ReadonlyMap<string, Verdict>;
}

/** Takes in what the members know and `own` does not. */
function learn(context: Context, own: ClassRecord): Learned {
  const { className } = own.running.plan;
  const obstacles = new Map<string, Verdict>();
  let record = own;
  for (const member of context.members.names()) {
    const { position, record: vouched } = context.members.holdingOf(member, className) ?? {};
    if (position === undefined || descends(record.lineage, position)) continue;
    // That is another class of the same name, and nothing to learn from.
    if (record.lineage !== undefined && position.origin !== record.lineage.signers[0]) continue;
    const other = vouched && takeBack(record, vouched);
    const isShown =
      vouched !== undefined && (other === undefined || isDeepStrictEqual(positionOf(other.lineage), position));
    const joined = isShown && other ? catchUp(record, other) : undefined;
    const block = (reason: string, what: string): unknown =>
      obstacles.set(member, no(reason, `Cluster "${member}" ${what}`));
    if (joined?.credentialSeed === '' && !joined.buckets.every(hasAllKeys))
      block(
        'RecordLost',
        `has keys that the hub's copy of the record lacks. ${adviseCopy(context, className, member)}`,
      );
    else if (joined !== undefined) record = joined;
    else if (!isShown) block('AwaitingMembers', 'is ahead of the hub, which is catching up.');
    else if (other)
      block('Diverged', "and the hub have each moved this class's data in a way that the other does not know of.");
    else
      block(
        'RecordLost',
        `has a record of this class that the hub cannot verify. ${adviseCopy(context, className, member)}`,
      );
  }
  return { record, obstacles };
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
function awaitAnswers(context: Context, { record, obstacles }: Learned): Verdict | undefined {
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

async function open(context: Context, className: string): Promise<Awaiting | undefined> {
  const { cluster, records, members, events } = context;
  for (const found of await findRecords(context, className)) {
    const learned = learn(context, found);
    const { record } = learned;
    const verdict = awaitAnswers(context, learned);
    if (verdict !== undefined) return { verdict, record };
    if (!knowsEveryVolume(cluster, record)) continue;
    const isAsStored = record === found && record.lineage !== undefined && record.credentialSeed !== '';
    await (isAsStored
      ? records.open(className, record)
      : records.begin(className, record.credentialSeed ? record : inherit(record)));
    const geoClass = cluster.classes.get(className);
    if (record !== found && geoClass) await events.record(geoClass, 'Warning', 'CaughtUp', CAUGHT_UP);
    return undefined;
  }
  const hasRegion = (name: string): boolean => cluster.regions.list().some(({ spec }) => spec.cluster === name);
  const holder = members.names().find((name) => hasRegion(name) && members.holdingOf(name, className) !== undefined);
  if (holder === undefined) return undefined;
  const cause = `Cluster "${holder}" has this class, but the hub has no record of it, and another plan would misread its volumes.`;
  return { verdict: no('RecordLost', `${cause} ${adviseCopy(context, className, holder)}`) };
}

/** Opens the record of a class that has run before, and keeps it level with the members'. Gives why it cannot yet. */
export async function reopen(context: Context, className: string): Promise<Verdict | undefined> {
  const { records, awaiting } = context;
  if (records.get(className) !== undefined) {
    await records.update(className, (record) => learn(context, record).record);
    await records.restore(className);
    return undefined;
  }
  const wait = await open(context, className);
  if (wait === undefined) awaiting.delete(className);
  else awaiting.set(className, wait);
  return wait?.verdict;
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
