import { execFileSync } from 'node:child_process';
import { API_VERSION } from '../../crds/common.js';
import type { DeploymentPlan, DeploymentPlanSpec } from '../../crds/deployment-plan.js';
import { RAMET } from '../../test/end-to-end/support/dev.js';

const GATEWAY_COUNT: number = 3;
export const NEARBY_ROUND_TRIP_MS: number = 1;

export function resourceOf(kind: string, name: string, spec: object): string {
  return `${JSON.stringify({ apiVersion: API_VERSION, kind, metadata: { name }, spec })}\n---\n`;
}

export function planOf(path: string, input: string = ''): DeploymentPlanSpec {
  const output = execFileSync(process.execPath, [RAMET, 'plan', '-f', path, '-o', 'json'], { input, encoding: 'utf8' });
  return (JSON.parse(output) as DeploymentPlan).spec;
}

/** The least overhead that outlives one of so many sites in one place, with gateways at three of them. */
export function planNearby(siteCount: number): DeploymentPlanSpec {
  const names = Array.from({ length: siteCount }, (_, index) => `site-${index + 1}`);
  const regions = names.map((name) => {
    const others = names.filter((other) => other !== name).map((other) => [other, NEARBY_ROUND_TRIP_MS]);
    return resourceOf('Region', name, { roundTripMs: Object.fromEntries(others) });
  });
  const spec = { accessRegions: names.slice(0, GATEWAY_COUNT), faultTolerance: 1 };
  return planOf('-', [...regions, resourceOf('GeoStorageClass', 'bench', spec)].join(''));
}
