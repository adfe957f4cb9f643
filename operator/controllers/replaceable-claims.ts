import type { ClassRecord } from '../decisions/class-record.js';
import { allServersOf } from '../decisions/epochs.js';
import { serverKey } from '../decisions/servers.js';
import { claimName } from '../objects/workloads.js';
import { ofClass } from './context.js';
import type { Cluster } from './watches.js';

/** The chart's admission policy lets a claim with this annotation be deleted. */
const REPLACEABLE_ANNOTATION: string = 'ramet.dev/replaceable';

/** Marks the claims of the servers with these keys, and no others of the class. */
export async function markReplaceable(
  { claims }: Cluster,
  record: ClassRecord,
  serverKeys: readonly string[],
): Promise<void> {
  const { className } = record.running.plan;
  const names = allServersOf(record).flatMap((it) =>
    serverKeys.includes(serverKey(it)) ? claimName(className, it) : [],
  );
  for (const claim of ofClass(claims, className)) {
    const mark = names.includes(claim.metadata.name) ? 'true' : null;
    if ((claim.metadata.annotations?.[REPLACEABLE_ANNOTATION] ?? null) === mark) continue;
    await claims.patch(claim, { metadata: { annotations: { [REPLACEABLE_ANNOTATION]: mark } } });
  }
}
