import { stringify } from 'yaml';
import type { GeoStorageClass } from '../crds/geo-storage-class.js';
import { namedRegions } from '../optimizer/class-regions.js';
import { withMeasurements } from '../optimizer/measured-round-trips.js';
import type { PlanOptions, PlanResult } from '../optimizer/plan-class.js';
import { quote } from '../optimizer/problem.js';
import type { Stage } from '../optimizer/progress.js';
import { BadInputError, CommandError, NoPlanError } from './errors.js';
import { joinMessages, loadManifests, type Manifests } from './manifests/load-manifests.js';
import type { PlanFlags } from './plan.js';
import { count, formatObjective, OBJECTIVES } from './plan-words.js';

export interface PlanInput {
  /** There is at least one class. */
  readonly manifests: Manifests;
  readonly optionsFor: (geoClass: GeoStorageClass) => PlanOptions;
}

function describeStage(stage: Stage, { spec }: GeoStorageClass): string {
  switch (stage.kind) {
    case 'plan':
      if (stage.best === undefined) return 'looking for a plan';
      return `the least ${OBJECTIVES[spec.minimize]} so far is ${formatObjective(spec.minimize, stage.best)}`;
    case 'advice':
      return 'no plan meets the goals; looking for the nearest that can be met';
    case 'frontier':
      return `tracing the frontier, with ${count(stage.planCount, 'plan')} so far`;
    case 'comparisons':
      return 'placing the other protocols';
  }
}

export async function loadPlanInput({ filename, latencies, timeLimit }: PlanFlags): Promise<PlanInput> {
  if (latencies === '-' && filename.includes('-')) {
    throw new BadInputError('-f and --latencies cannot both read standard input. Name a file for one of them.');
  }
  const manifests = await loadManifests(filename);
  if (manifests.notes.length > 0) process.stderr.write(`${joinMessages(manifests.notes)}\n`);
  if (manifests.classes.length === 0) {
    throw new BadInputError('The files hold no GeoStorageClass, so there is nothing to plan. Add its file with -f.');
  }
  const names = [...manifests.regions.map(({ metadata }) => metadata.name), ...manifests.classes.flatMap(namedRegions)];
  const table =
    latencies === undefined
      ? undefined
      : await (await import('./manifests/load-latencies.js')).loadLatencies(latencies, names);
  const optionsFor = (geoClass: GeoStorageClass): PlanOptions => {
    const startMs = performance.now();
    const onProgress = (stage: Stage): void => {
      const seconds = `${Math.round((performance.now() - startMs) / 1000)} s of ${timeLimit / 1000}`;
      process.stderr.write(`${geoClass.metadata.name}: ${seconds}: ${describeStage(stage, geoClass)}\n`);
    };
    return { timeLimitMs: timeLimit, table, regionsFromTable: true, onProgress };
  };
  return { manifests: { ...manifests, regions: withMeasurements(manifests.regions, table) }, optionsFor };
}

/** Gathers what went wrong with each class, so that all of it is told at once. */
export class Failures {
  readonly #manifests: Manifests;
  readonly #messages: string[] = [];
  readonly #kinds = new Set<PlanResult['kind']>();

  constructor(manifests: Manifests) {
    this.#manifests = manifests;
  }

  add({ metadata }: GeoStorageClass, result: Exclude<PlanResult, { kind: 'plan' }>): void {
    this.#kinds.add(result.kind);
    if (result.kind === 'out-of-time') {
      const cause = `GeoStorageClass ${quote(metadata.name)}: The time ran out before any plan was found.`;
      this.#messages.push(`${cause} Raise --time-limit, loosen the goals, or allow fewer regions in spec.placement.`);
      return;
    }
    this.#messages.push(...result.problems.map(this.#manifests.describe));
    if (result.kind === 'no-plan' && result.relaxations.length > 1) {
      this.#messages.push(`Any one of these changes gives ${quote(metadata.name)} a plan.`);
    }
  }

  throwIfAny(): void {
    if (this.#kinds.has('bad-input')) throw new BadInputError(joinMessages(this.#messages));
    if (this.#kinds.has('no-plan')) throw new NoPlanError(joinMessages(this.#messages));
    if (this.#kinds.has('out-of-time')) throw new CommandError(joinMessages(this.#messages));
  }
}

export function oneOrList(items: readonly object[]): unknown {
  return items.length === 1 ? items[0] : { apiVersion: 'v1', kind: 'List', items };
}

export function toJson(document: unknown): string {
  return `${JSON.stringify(document, null, 2)}\n`;
}

/** kubectl reads YAML 1.1, in which a region named "no" has to be quoted. */
export const YAML_OPTIONS = { version: '1.1', aliasDuplicateObjects: false } as const;

export function toYaml(document: unknown): string {
  return stringify(document, YAML_OPTIONS);
}
