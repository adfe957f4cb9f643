import assert from 'node:assert/strict';
import { API_VERSION } from '../../crds/common.js';
import type { GeoStorageClass } from '../../crds/geo-storage-class.js';
import { GENERATION_MESSAGE } from '../../crds/keys.js';
import { type Region, regionSchema } from '../../crds/region.js';
import type { Solver } from '../../operator/control/solver.js';
import { refuseKind, refuseNamespace } from '../../operator/decisions/bucket-admission.js';
import { claimIdOf } from '../../operator/decisions/bucket-identity.js';
import { isGranted } from '../../operator/decisions/bucket-ledger.js';
import { type Claimant, idOf } from '../../operator/decisions/claimant.js';
import { type ClassRecord, createRecord, type RunningPlan } from '../../operator/decisions/class-record.js';
import { decideFirstPlan } from '../../operator/decisions/decide-plan.js';
import { judgeResidency, reviewResidency } from '../../operator/decisions/edge-residency.js';
import { allServersOf } from '../../operator/decisions/epochs.js';
import { NO_VOLUMES, type SiteVolumes } from '../../operator/decisions/follow-regions.js';
import { retainedName } from '../../operator/decisions/retained.js';
import { type ClassInputs, needsSearch, reviewClass } from '../../operator/decisions/review-class.js';
import { findPolicy } from '../../operator/decisions/review-policy.js';
import { mainTable, namedRegions, resolveRegions } from '../../optimizer/class-regions.js';
import { Latencies } from '../../optimizer/latencies.js';
import type { LatencyTable } from '../../optimizer/latency-table.js';
import type { PlanResult } from '../../optimizer/plan-class.js';
import { type Problem, quote } from '../../optimizer/problem.js';
import { BadInputError, CommandError, NoPlanError } from '../errors.js';
import { joinMessages, type Manifests } from '../manifests/load-manifests.js';
import { findCertificate } from './certificates.js';
import { isDeleted, type ListedBuckets } from './follow-buckets.js';

/** Why a class may not yet have the plan that its files ask for, with nothing wrong. */
const ON_THE_WAY: readonly string[] = ['Planning', 'Migrating', 'Queued'];

export interface Inputs extends Manifests {
  /** Takes the place of the bundled tables. */
  readonly table: LatencyTable | undefined;
}

/** What the files ask of a class, and the best plan for that where it may need another. */
export interface Asked {
  readonly inputs: ClassInputs;
  readonly result: PlanResult | undefined;
}

export interface WantedClass extends ListedBuckets {
  readonly geoClass: GeoStorageClass;
  /** What to start with, if the class has never run. */
  readonly running: RunningPlan;
  /** Absent where the files cannot be taken. */
  readonly asked: Asked | undefined;
  /** With its key, where the class names a Secret that holds a usable one. */
  readonly certificatePem: string | undefined;
}

export interface Edit {
  readonly wanted: readonly WantedClass[];
  /** The classes that are deleted under reclaimPolicy Delete, with their sites. */
  readonly doomed: ReadonlyMap<string, readonly string[]>;
  /** What cannot be run at all. At start the first of them ends the command. */
  readonly errors: readonly CommandError[];
  /** What runs, but not as the files ask. */
  readonly warnings: readonly string[];
}

interface Outcome {
  readonly running?: RunningPlan | undefined;
  readonly asked?: Asked;
  readonly error?: CommandError;
  readonly warning?: string;
}

/** As in `ramet plan`, every region of the table stands for a Region where the files hold none. */
function regionsFor(geoClass: GeoStorageClass, { regions, table: own }: Inputs): readonly Region[] {
  if (regions.length > 0) return regions;
  const table = mainTable(namedRegions(geoClass), new Latencies([], own));
  return [...(table?.roundTripMs.keys() ?? [])].map((name) =>
    regionSchema.parse({ apiVersion: API_VERSION, kind: 'Region', metadata: { name } }),
  );
}

async function decidePlan(
  geoClass: GeoStorageClass,
  manifests: Inputs,
  before: ClassRecord | undefined,
  solver: Solver,
): Promise<Outcome> {
  const locate = (problems: readonly Problem[]): string => joinMessages(problems.map(manifests.describe));
  const subject = `GeoStorageClass ${quote(geoClass.metadata.name)}`;
  const { table } = manifests;
  const resolved = resolveRegions(geoClass, manifests.regions, { regionsFromTable: true, table });
  if (resolved.kind === 'bad-input') {
    return { running: before?.running, error: new BadInputError(locate(resolved.problems)) };
  }

  const regions = regionsFor(geoClass, manifests);
  const policies = new Map(
    manifests.policies.map((it) => [it.metadata.name, { rules: it.spec.rules, fault: undefined }]),
  );
  // A volume here is a directory, with no size or node for an edit to part it from.
  const inputs = { geoClass, regions, source: { table }, policies, volumesOf: (): SiteVolumes => NO_VOLUMES };
  const { replicationPolicy } = geoClass.spec;
  const refusal = replicationPolicy && findPolicy(replicationPolicy, policies).refusal;
  if (refusal) {
    const resource = { kind: geoClass.kind, name: geoClass.metadata.name };
    const problem = { resource, path: ['spec', 'replicationPolicy'], cause: refusal.message, fix: '' };
    return { running: before?.running, error: new BadInputError(locate([problem])) };
  }
  const result = !before || needsSearch(before, inputs) ? await solver.solve(geoClass, regions, table) : undefined;
  if (before !== undefined) {
    const { planned } = reviewClass(before, inputs, result);
    const isTaken = planned.holds || ON_THE_WAY.includes(planned.reason);
    return { running: before.running, asked: { inputs, result }, ...(!isTaken && { warning: planned.message }) };
  }
  assert(result !== undefined, 'a class that has never run is searched for');
  if (result.kind === 'bad-input') return { error: new BadInputError(locate(result.problems)) };
  if (result.kind === 'no-plan') return { error: new NoPlanError(locate(result.problems)) };
  const { running, planned } = decideFirstPlan(geoClass, regions, result, table);
  return running
    ? { running, asked: { inputs, result } }
    : { error: new CommandError(`${subject}: ${planned.message}`) };
}

/** The API server's rules. Without the first, a bucket would seem to have lost its objects. */
function refuseForbiddenChanges(claimants: readonly Claimant[], records: ReadonlyMap<string, ClassRecord>): void {
  const homes = new Map(
    [...records].flatMap(([className, record]) =>
      record.buckets.filter(isGranted).map((entry) => [claimIdOf(entry), className]),
    ),
  );
  const messages = claimants.flatMap((claimant) => {
    const { kind, metadata, spec } = claimant;
    const [id, subject] = [idOf(claimant), `${kind} ${quote(metadata.name)}`];
    const home = homes.get(id) ?? spec.className;
    if (home !== spec.className) {
      const fix = `Set it back to ${quote(home)}, make another ${kind} of the other class and copy the objects.`;
      return [`${subject}: spec.className: It cannot be changed. ${fix}`];
    }
    const { buckets = [], retained = [] } = records.get(home) ?? {};
    const ring =
      buckets.find((it) => claimIdOf(it) === id)?.keys ??
      retained.find((it) => claimIdOf(it) === id && !it.heirId)?.keys?.ring;
    const generation = ring?.generation ?? 0;
    if (spec.keys.generation >= generation) return [];
    return [`${subject}: spec.keys.generation: It ${GENERATION_MESSAGE}. Set it to ${generation} or more.`];
  });
  if (messages.length > 0) throw new BadInputError(joinMessages(messages));
}

/** Changes nothing. `records` has the classes that run or that the files name. Throws if no part can be taken. */
export async function decideEdit(
  manifests: Inputs,
  records: ReadonlyMap<string, ClassRecord>,
  solver: Solver,
): Promise<Edit> {
  if (manifests.classes.length === 0) {
    throw new BadInputError('The files hold no GeoStorageClass, so there is nothing to run. Add its file with -f.');
  }
  const allClaimants = [...manifests.buckets, ...manifests.accounts];
  refuseForbiddenChanges(allClaimants, records);
  const wanted: WantedClass[] = [];
  const doomed = new Map<string, readonly string[]>();
  const errors: CommandError[] = [];
  const warnings: string[] = [];
  for (const geoClass of manifests.classes) {
    const { name } = geoClass.metadata;
    const before = records.get(name);
    const claimants = allClaimants.filter(({ spec }) => spec.className === name);
    if (isDeleted(geoClass)) {
      const holder = claimants.find((claimant) => !isDeleted(claimant));
      if (holder === undefined) {
        if (before && geoClass.spec.reclaimPolicy === 'Delete') {
          doomed.set(
            name,
            [...allServersOf(before), ...before.retired].map(({ region }) => region),
          );
        }
        continue;
      }
      const cause = `GeoStorageClass ${quote(name)} is not deleted while ${holder.kind} ${quote(holder.metadata.name)} uses it.`;
      warnings.push(`${cause} Delete its Buckets and Accounts first.`);
    }
    const { running, asked, error, warning } = await decidePlan(geoClass, manifests, before, solver);
    if (error) errors.push(error);
    if (warning) warnings.push(warning);
    if (running === undefined) continue;
    if (asked && geoClass.spec.replicationPolicy) {
      const outside = judgeResidency(reviewResidency(before ?? createRecord(running), asked.inputs));
      if (outside) warnings.push(`GeoStorageClass ${quote(name)}: ${outside.message}`);
    }
    const certificate = findCertificate(geoClass, manifests);
    const retainedBuckets = manifests.retainedBuckets.filter(({ spec }) => spec.className === name);
    const retainedNames = new Set(before?.retained?.map((entry) => retainedName(name, entry)));
    for (const { metadata } of retainedBuckets.filter((it) => !retainedNames.has(it.metadata.name))) {
      const cause = `Class ${quote(name)} has no RetainedBucket ${quote(metadata.name)}, or has it no more.`;
      warnings.push(`${cause} Remove it from the files, or take its name from the ready file.`);
    }
    wanted.push({ geoClass, claimants, retainedBuckets, running, asked, certificatePem: certificate.pem });
    if (certificate.warning) warnings.push(certificate.warning);
    for (const claimant of claimants.filter((it) => !isDeleted(it))) {
      const id = idOf(claimant);
      const refusal = refuseNamespace(id, name, geoClass.spec) ?? refuseKind(id, running.plan);
      if (refusal) warnings.push(`${claimant.kind} ${quote(claimant.metadata.name)} is not served. ${refusal.message}`);
    }
  }
  return { wanted, doomed, errors, warnings };
}
