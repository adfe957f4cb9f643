// Each claim notes how far its data has moved. That finds out a record from an old backup when no later one is left.
import type { EpochsRecord } from '../decisions/class-record.js';
import { allServersOf, epochsOf } from '../decisions/epochs.js';
import { ringOf, type Server } from '../decisions/servers.js';
import { no, type Verdict } from '../decisions/verdict.js';
import { CLASS_LABEL, objectName } from '../objects/names.js';
import { claimName } from '../objects/workloads.js';
import type { LocalContext } from './context.js';
import type { Cluster } from './watches.js';

const PROGRESS_ANNOTATION: string = 'ramet.dev/progress';
/** These numbers are stored. A migration that is only `Preparing` has none, since it may be given up. */
const STEPS = { Committed: 1, Moving: 2, Verified: 3, Running: 4 } as const;

/** EPOCH.STEP.RING, which only rises: the newest epoch, the step into it, and the revision of the server's ring. */
function progressOf(record: EpochsRecord, server: Server): string {
  const { running, migration } = record;
  const [epoch, step] =
    migration === undefined || migration.phase === 'Preparing'
      ? [running.plan.epoch, STEPS.Running]
      : [migration.target.plan.epoch, STEPS[migration.phase]];
  const own = epochsOf(record).find(({ plan }) => plan.epoch === server.epoch);
  return [epoch, step, own ? ringOf(own, server.region).revision : 0].join('.');
}

/** The record must have been stored, or a crash would leave the claims ahead of every copy of it. */
export async function noteProgress({ claims }: Cluster, record: EpochsRecord): Promise<void> {
  for (const server of allServersOf(record)) {
    const claim = claims.get(claimName(record.running.plan.className, server));
    if (claim?.spec?.volumeName === undefined || claim.metadata.deletionTimestamp) continue;
    const progress = progressOf(record, server);
    if (claim.metadata.annotations?.[PROGRESS_ANNOTATION] !== progress)
      await claims.annotate(claim, { [PROGRESS_ANNOTATION]: progress });
  }
}

/** Such a record would look for data where it no longer is, or delete a volume that it takes for empty. */
export function refuseIfBehindClaims({ cluster, settings }: LocalContext, record: EpochsRecord): Verdict | undefined {
  const { className } = record.running.plan;
  const ahead = allServersOf(record).find((server) => {
    const noted = cluster.claims.get(claimName(className, server))?.metadata.annotations?.[PROGRESS_ANNOTATION];
    return (noted ?? '').localeCompare(progressOf(record, server), 'en', { numeric: true }) > 0;
  });
  if (ahead === undefined) return undefined;
  const { namespace } = settings;
  const cause = `The class's record is from before a migration or a change of replicas that claim ${claimName(className, ahead)} has been through.`;
  const fix = `Restore a later copy of Secret ${namespace}/${objectName(className, 'config')}.`;
  const forget = `kubectl annotate pvc -n ${namespace} -l ${CLASS_LABEL}=${className} ${PROGRESS_ANNOTATION}-`;
  return no('RecordLost', `${cause} ${fix} If the volumes have been put back to the record's time, run: ${forget}`);
}
