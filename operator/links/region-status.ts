import { announceChanges, findCondition, toCondition } from '../controllers/conditions.js';
import type { Context } from '../controllers/context.js';
import type { LinkDirector } from './director.js';

const OWN_TYPES: readonly string[] = ['CertificatesCurrent', 'Reachable'];

/** Says in each Region where it is reached, by whom not, and how its certificates stand. */
export async function reportRegionLinks({ cluster, events }: Context, director: LinkDirector): Promise<void> {
  for (const name of cluster.regions.list().map(({ metadata }) => metadata.name)) {
    const [region, links] = [cluster.regions.get(name), director.describe(name)];
    const before = region?.status?.conditions;
    if (region === undefined || links === undefined || before === undefined) continue;
    const own = Object.entries(links.verdicts).flatMap(([type, verdict]) =>
      verdict
        ? toCondition(type, verdict, region.metadata.generation ?? 0, before)
        : (findCondition(before, type) ?? []),
    );
    const conditions = [...before.filter(({ type }) => !OWN_TYPES.includes(type)), ...own];
    await cluster.regions.setStatus(region, { ...region.status, endpoint: links.endpoint, conditions });
    await announceChanges(events, region, before, own);
  }
}
