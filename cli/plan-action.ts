import { API_VERSION } from '../crds/common.js';
import type { DeploymentPlan, DeploymentPlanSpec } from '../crds/deployment-plan.js';
import type { GeoStorageClass } from '../crds/geo-storage-class.js';
import type { Region } from '../crds/region.js';
import { planClass } from '../optimizer/plan-class.js';
import { quote } from '../optimizer/problem.js';
import type { PlanFlags } from './plan.js';
import { Failures, loadPlanInput, oneOrList, toJson, toYaml } from './plan-steps.js';
import { formatPlan } from './plan-table.js';
import { formatObjective } from './plan-words.js';

interface Planned {
  readonly geoClass: GeoStorageClass;
  readonly spec: DeploymentPlanSpec;
}

function toResource({ spec }: Planned): DeploymentPlan {
  return {
    apiVersion: API_VERSION,
    kind: 'DeploymentPlan',
    metadata: { name: `${spec.className}-${spec.epoch}` },
    spec,
  };
}

function format(planned: readonly Planned[], regions: readonly Region[], output: PlanFlags['output']): string {
  if (output === 'table')
    return planned.map(({ geoClass, spec }) => formatPlan(spec, geoClass.spec, regions)).join('\n');
  return (output === 'json' ? toJson : toYaml)(oneOrList(planned.map(toResource)));
}

export async function runPlan(flags: PlanFlags): Promise<void> {
  const { manifests, optionsFor } = await loadPlanInput(flags);
  const failures = new Failures(manifests);
  const planned = manifests.classes.flatMap((geoClass): Planned[] => {
    const result = planClass(geoClass, manifests.regions, optionsFor(geoClass));
    if (result.kind === 'plan') return [{ geoClass, spec: result.spec }];
    failures.add(geoClass, result);
    return [];
  });
  // All of the plans or none, so that a script never takes a part for the whole.
  failures.throwIfAny();
  for (const { geoClass, spec } of planned.filter(({ spec }) => !spec.optimal)) {
    const cause = `The time ran out for ${quote(spec.className)}: its plan meets the goals, but a better one may exist`;
    const bound = formatObjective(geoClass.spec.minimize, spec.lowerBound ?? 0);
    process.stderr.write(`${cause}, though none below ${bound}. Raise --time-limit to find out.\n`);
  }
  process.stdout.write(format(planned, manifests.regions, flags.output));
}
