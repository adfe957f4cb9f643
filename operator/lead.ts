import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import type { V1Service } from '@kubernetes/client-node';
import type { Logger } from 'pino';
import { runMember } from './clusters/run-member.js';
import { ClassRecords } from './control/class-records.js';
import { ControlServer } from './control/control-server.js';
import type { LocalContext } from './controllers/context.js';
import { type Cluster, watchCluster, watchHubObjects } from './controllers/watches.js';
import type { ClassRecord } from './decisions/class-record.js';
import { nameClusters } from './decisions/clusters.js';
import { stamp } from './decisions/lineage.js';
import { ApiClient, type Mandate } from './kubernetes/api-client.js';
import type { Connection } from './kubernetes/connection.js';
import { EventRecorder } from './kubernetes/events.js';
import { kinds, pathOf, type Wire } from './kubernetes/kinds.js';
import { WorkQueue } from './kubernetes/work-queue.js';
import { OPERATOR_NAME } from './objects/names.js';
import { buildRecordSecret, isRecordSecret } from './objects/record-objects.js';
import { checkSize } from './objects/record-size.js';
import { buildControlEndpoints } from './objects/services.js';
import { runHub } from './run-hub.js';
import type { OperatorSettings } from './settings.js';

/** Silence raises no event, so the pods' health is looked at this often. */
const TICK_MS: number = 250;
/** For what is not watched, such as another's Secret that stands in a Bucket's way. */
const RESYNC_MS: number = 15_000;

/** Points the chart's Service at this pod. Gives a function that looks again. */
function keepEndpoints({ cluster, settings, signal }: LocalContext, api: ApiClient, log: Logger): () => void {
  const reconcile = async (): Promise<void> => {
    const service = await api.send<Wire<V1Service>>('GET', pathOf(kinds.service, settings.namespace, OPERATOR_NAME));
    await cluster.controlEndpoints.ensure(buildControlEndpoints(settings, service.metadata.uid ?? ''));
  };
  const queue = new WorkQueue(reconcile, { name: 'endpoints', retryMaxMs: 1000, signal, log });
  const add = (): void => queue.add(OPERATOR_NAME);
  cluster.controlEndpoints.onChange(add);
  return add;
}

/** Runs the controllers and the Control server for one term of the Lease. Nothing outlives the term. */
export async function lead(
  connection: Connection,
  settings: OperatorSettings,
  mandate: Mandate,
  log: Logger,
  follow: (cluster: Cluster | undefined) => void,
): Promise<void> {
  const { signal } = mandate;
  const api = new ApiClient(connection, mandate);
  const cluster = watchCluster(api, settings, log);
  const hub = settings.hubDirectory === undefined ? watchHubObjects(api, settings, log) : undefined;
  // No controller runs before every list is in: an object that is not yet known would look deleted.
  await Promise.all(Object.values({ ...cluster, ...hub }).map((collection) => collection.start(signal, log)));
  if (signal.aborted) return;

  const control = new ControlServer();
  const term = randomBytes(9).toString('base64url');
  const save = async (_: string, record: ClassRecord): Promise<void> => {
    await cluster.secrets.ensure(buildRecordSecret(record, settings.namespace), isRecordSecret);
  };
  const approve = (record: ClassRecord): ClassRecord => {
    const stamped = stamp(nameClusters(record, settings.clusterName), term);
    checkSize(stamped, settings.clusterName);
    return stamped;
  };
  const records = new ClassRecords(control, save, approve);
  const context: LocalContext = { settings, cluster, records, control, events: new EventRecorder(api, log), signal };
  const timers: NodeJS.Timeout[] = [];
  try {
    const duties = hub ? runHub(context, hub, term, api, log) : runMember(context, mandate, log);
    const resyncEndpoints = keepEndpoints(context, api, log);
    const resync = (): void => {
      duties.resync();
      resyncEndpoints();
    };
    resync();
    follow(hub && cluster);
    timers.push(setInterval(resync, RESYNC_MS), setInterval(duties.tick, TICK_MS));
    if (!signal.aborted) await once(signal, 'abort');
  } finally {
    timers.forEach(clearInterval);
    control.close();
    follow(undefined);
  }
}
