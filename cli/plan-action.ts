import { stringify } from 'yaml';
import { API_VERSION } from '../crds/common.js';
import type { DeploymentPlan, DeploymentPlanSpec } from '../crds/deployment-plan.js';
import type { GeoStorageClass } from '../crds/geo-storage-class.js';
import type { LatencyTable } from '../optimizer/latency-table.js';
import { planClass } from '../optimizer/plan-class.js';
import { quote } from '../optimizer/problem.js';
import { BadInputError, CommandError, NoPlanError } from './errors.js';
import { joinMessages, loadManifests, type Manifests } from './manifests/load-manifests.js';
import type { PlanFlags } from './plan.js';
import { formatPlan } from './plan-table.js';

interface Planned {
  readonly geoClass: GeoStorageClass;
  readonly spec: DeploymentPlanSpec;
}

async function loadTable({ latencies, filename }: PlanFlags): Promise<LatencyTable | undefined> {
  if (latencies === undefined) return undefined;
  if (latencies === '-' && filename.includes('-')) {
    throw new BadInputError('-f and --latencies cannot both read standard input. Name a file for one of them.');
  }
  return (await import('./manifests/load-latencies.js')).loadLatencies(latencies);
}

/** All of the plans or none, so that a script never takes a part for the whole. */
function planClasses(manifests: Manifests, table: LatencyTable | undefined, timeLimitMs: number): Planned[] {
  const planned: Planned[] = [];
  const messages: string[] = [];
  const outcomes = new Set<string>();
  for (const geoClass of manifests.classes) {
    const result = planClass(geoClass, manifests.regions, { timeLimitMs, table, regionsFromTable: true });
    outcomes.add(result.kind);
    if (result.kind === 'plan') planned.push({ geoClass, spec: result.spec });
    else if (result.kind === 'out-of-time') {
      const cause = `GeoStorageClass ${quote(geoClass.metadata.name)}: The time ran out before any plan was found.`;
      messages.push(`${cause} Raise --time-limit, loosen the goals, or allow fewer regions in spec.placement.`);
    } else {
      messages.push(...result.problems.map(manifests.describe));
      if (result.kind === 'no-plan' && result.relaxations.length > 1) {
        messages.push(`Any one of these changes gives ${quote(geoClass.metadata.name)} a plan.`);
      }
    }
  }
  if (outcomes.has('bad-input')) throw new BadInputError(joinMessages(messages));
  if (outcomes.has('no-plan')) throw new NoPlanError(joinMessages(messages));
  if (outcomes.has('out-of-time')) throw new CommandError(joinMessages(messages));
  return planned;
}

function toResource({ spec }: Planned): DeploymentPlan {
  return {
    apiVersion: API_VERSION,
    kind: 'DeploymentPlan',
    metadata: { name: `${spec.className}-${spec.epoch}` },
    spec,
  };
}

function format(planned: readonly Planned[], output: PlanFlags['output']): string {
  if (output === 'table') return planned.map(({ geoClass, spec }) => formatPlan(spec, geoClass.spec)).join('\n');
  const items = planned.map(toResource);
  const document = items.length === 1 ? items[0] : { apiVersion: 'v1', kind: 'List', items };
  // kubectl reads YAML 1.1, in which a region named "no" has to be quoted.
  return output === 'json' ? `${JSON.stringify(document, null, 2)}\n` : stringify(document, { version: '1.1' });
}

export async function runPlan(flags: PlanFlags): Promise<void> {
  const table = await loadTable(flags);
  const manifests = await loadManifests(flags.filename);
  if (manifests.notes.length > 0) process.stderr.write(`${joinMessages(manifests.notes)}\n`);
  if (manifests.classes.length === 0) {
    throw new BadInputError('The files hold no GeoStorageClass, so there is nothing to plan. Add its file with -f.');
  }
  const planned = planClasses(manifests, table, flags.timeLimit);
  for (const { spec } of planned.filter(({ spec }) => !spec.optimal)) {
    const cause = `The time ran out for ${quote(spec.className)}: its plan meets the goals, but a better one may exist.`;
    process.stderr.write(`${cause} Raise --time-limit to find out.\n`);
  }
  process.stdout.write(format(planned, flags.output));
}
