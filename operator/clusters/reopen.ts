import { listNames } from '../../optimizer/problem.js';
import { type Awaiting, type Context, type LocalContext, ofClass } from '../controllers/context.js';
import { knowsEveryVolume } from '../controllers/volumes.js';
import { catchUp } from '../decisions/catch-up.js';
import { type ClassRecord, createRecord, type EpochsRecord } from '../decisions/class-record.js';
import { clusterOf, clustersCountedOn } from '../decisions/clusters.js';
import { descends } from '../decisions/lineage.js';
import { inherit, takeBack } from '../decisions/record-reach.js';
import { no, type Verdict } from '../decisions/verdict.js';
import { labelOf, objectName, REGION_LABEL } from '../objects/names.js';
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

/** Takes in what the members know and `own` does not. `obstacle` says why that could not be done for one of them. */
function learn(
  context: Context,
  own: ClassRecord,
): { readonly record: ClassRecord; readonly obstacle?: Verdict | undefined } {
  const { className } = own.running.plan;
  let [record, obstacle] = [own, undefined as Verdict | undefined];
  for (const member of context.members.names()) {
    const { position, record: vouched } = context.members.holdingOf(member, className) ?? {};
    if (position === undefined || descends(record.lineage, position)) continue;
    const other = vouched && takeBack(record, vouched);
    const joined = other && catchUp(record, other);
    const [subject, fix] = [`Cluster "${member}"`, adviseCopy(context, className, member)];
    if (joined !== undefined) record = joined;
    else if (vouched === undefined)
      obstacle ??= no('AwaitingMembers', `${subject} is ahead of the hub, which is catching up.`);
    else if (other === undefined)
      obstacle = no('RecordLost', `${subject} has a record of this class that the hub cannot verify. ${fix}`);
    else
      obstacle = no(
        'Diverged',
        `${subject} and the hub have each moved this class's data in a way that the other does not know of.`,
      );
  }
  return { record, obstacle };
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

/**
 * A hub cannot tell a restart from a restore, so it asks the members before it acts on any record. In the end one
 * answer is enough, or a lost cluster would leave nobody to repair its loss.
 */
function awaitAnswers(context: Context, record: ClassRecord): Verdict | undefined {
  const asked = membersOf(context, record);
  const silent = asked.filter((name) => context.members.reportOf(name) === undefined);
  if (silent.length === 0 || (silent.length < asked.length && !context.members.isWarmingUp)) return undefined;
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
    const { record, obstacle } = learn(context, found);
    const verdict = obstacle ?? awaitAnswers(context, withCordons(context, record));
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
  const holder = members.names().find((name) => members.holdingOf(name, className) !== undefined);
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
