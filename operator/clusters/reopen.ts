import { isDeepStrictEqual } from 'node:util';
import { refuseIfBehindClaims } from '../controllers/claim-progress.js';
import { hasServed } from '../controllers/conditions.js';
import { type Awaiting, type Context, type LocalContext, ofClass } from '../controllers/context.js';
import { knowsEveryVolume } from '../controllers/volumes.js';
import { hasAllKeys } from '../decisions/bucket-identity.js';
import { catchUp, goesBack } from '../decisions/catch-up.js';
import { type ClassRecord, createRecord } from '../decisions/class-record.js';
import { featureLevelOf, withHighestLevel } from '../decisions/feature-level.js';
import { descends, positionOf } from '../decisions/lineage.js';
import { inherit, takeBack } from '../decisions/record-reach.js';
import { refillsOf, withFoundedEpoch } from '../decisions/refills.js';
import { no, type Verdict } from '../decisions/verdict.js';
import { objectName } from '../objects/names.js';
import { readDeploymentPlan, readRecordSecret } from '../objects/record-objects.js';
import { awaitAnswers, type Learned } from './await-answers.js';
import { confirmRecord } from './confirm.js';

const CAUGHT_UP: string = 'The hub was behind a member, and goes on from its record.';

export async function readStoredRecord(
  { cluster, settings }: LocalContext,
  className: string,
): Promise<ClassRecord | undefined> {
  const record = readRecordSecret(await cluster.secrets.find(objectName(className, 'config'), settings.namespace));
  return record?.running.plan.className === className ? record : undefined;
}

/** From the class's DeploymentPlans, each of which is written after the Secret. */
function findCopies(context: Context, className: string): ClassRecord[] {
  // The oldest is written first, and so is never behind the other.
  const plans = ofClass(context.cluster.plans, className).sort((a, b) => a.spec.epoch - b.spec.epoch);
  const copies = plans
    .flatMap((plan) => readDeploymentPlan(plan) ?? [])
    .filter((it) => it.running.plan.className === className);
  return copies.map((copy) => ({ ...createRecord(copy.running, featureLevelOf(copy)), ...copy, isSearched: false }));
}

/** The volumes may be those of either, so a person must choose. A member that runs the record settles it. */
function refuseIfBehind(context: Context, record: ClassRecord, copies: readonly ClassRecord[]): Verdict | undefined {
  const { members, settings } = context;
  if (!copies.some((copy) => goesBack(copy, record))) return undefined;
  if (members.names().some((name) => members.observationOf(name, record))) return undefined;
  const secret = `${settings.namespace}/${objectName(record.running.plan.className, 'config')}`;
  const cause = `Secret ${secret} is from before a migration or a change of replicas that the class's DeploymentPlan knows of.`;
  const fix =
    'Restore a later one, or annotate it ramet.dev/allow-deletion=true and delete it to go on from the plan with new credentials.';
  return no('RecordLost', `${cause} ${fix} If the volumes are as old as it, delete the DeploymentPlans.`);
}

function adviseCopy({ settings: { namespace } }: Context, className: string, member: string): string {
  const secret = `${namespace}/${objectName(className, 'config')}`;
  return `Restore Secret ${secret} from a later backup, or copy it from cluster "${member}" to the hub.`;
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

async function open(context: Context, className: string): Promise<Awaiting | undefined> {
  const { cluster, records, members, events } = context;
  const [stored, copies] = [await readStoredRecord(context, className), findCopies(context, className)];
  // A record from a backup, or from a release that did not note it, may not know that the class has served.
  const foundedEpoch = Math.max(
    Number(hasServed(cluster.classes.get(className)?.status?.conditions)),
    ...copies.map((copy) => refillsOf(copy).foundedEpoch),
  );
  for (const found of stored ? [stored, ...copies] : copies) {
    const learned = learn(context, withFoundedEpoch(withHighestLevel(found, copies), foundedEpoch));
    const { record } = learned;
    const verdict = awaitAnswers(context, learned);
    if (verdict !== undefined) return { verdict, record };
    if (!knowsEveryVolume(cluster, record)) continue;
    const refusal =
      (found === stored ? refuseIfBehind(context, record, copies) : undefined) ?? refuseIfBehindClaims(context, record);
    if (refusal !== undefined) return { verdict: refusal, record };
    const isAsStored = record === found && record.lineage !== undefined && record.credentialSeed !== '';
    await (isAsStored
      ? records.open(className, record)
      : records.begin(className, record.credentialSeed ? record : inherit(record)));
    const geoClass = cluster.classes.get(className);
    if (record.lineage !== found.lineage && geoClass) await events.record(geoClass, 'Warning', 'CaughtUp', CAUGHT_UP);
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
    return confirmRecord(context, className);
  }
  records.doubt(className, true);
  const wait = await open(context, className);
  // A class that has never run has no pods that could know better.
  if (records.get(className) === undefined) records.doubt(className, false);
  if (wait === undefined) awaiting.delete(className);
  else awaiting.set(className, wait);
  return wait?.verdict;
}
