import { isIP } from 'node:net';
import { hostname } from 'node:os';
import { pino } from 'pino';
import { z } from 'zod';
import { DNS_LABEL_MESSAGE, dnsLabelSchema } from '../crds/common.js';
import type { Cluster } from '../operator/controllers/watches.js';
import { DEFAULT_CLUSTER_NAME } from '../operator/objects/names.js';
import { type Monitor, runOperator } from '../operator/run-operator.js';
import { type WorkloadSettings, workloadSettingsSchema } from '../operator/settings.js';
import { BadInputError } from './errors.js';
import { exportClasses } from './metrics/class-metrics.js';
import { Exporter } from './metrics/exporter.js';
import type { OperatorFlags } from './operator.js';

function parseWorkloads(text: string): WorkloadSettings {
  try {
    return workloadSettingsSchema.parse(JSON.parse(text));
  } catch (error) {
    const cause = error instanceof z.ZodError ? z.prettifyError(error) : 'It is not JSON.';
    throw new BadInputError(`--workloads: ${cause}\nUse the Helm chart of this same version, which sets it.`);
  }
}

function createMonitor(): Monitor {
  const exporter = new Exporter();
  let followed: Cluster | undefined;
  exportClasses(exporter, () => followed?.classes.list());
  return {
    follow(cluster: Cluster | undefined): void {
      followed = cluster;
    },
    answer: (response) => exporter.answer(response),
  };
}

export async function operate(flags: OperatorFlags): Promise<void> {
  const { namespace, podAddress, workloads, latencyConfigMap, clusterName = DEFAULT_CLUSTER_NAME, hubDir } = flags;
  if (!dnsLabelSchema.safeParse(clusterName).success) throw new BadInputError(`--cluster-name ${DNS_LABEL_MESSAGE}.`);
  if (isIP(podAddress) === 0) throw new BadInputError("--pod-address: It is not an IP address. Give the pod's own.");
  const settings = {
    namespace,
    clusterName,
    hubDirectory: hubDir,
    podAddress,
    latencyConfigMap,
    bucketNamespaces: flags.bucketNamespaces,
    podName: hostname(),
    workloads: parseWorkloads(workloads),
  };
  const log = pino({ level: settings.workloads.logLevel, base: null }, pino.destination({ dest: 2, sync: true }));
  const stop = new AbortController();
  for (const name of ['SIGTERM', 'SIGINT']) process.once(name, () => stop.abort());
  await runOperator(settings, log, createMonitor(), stop.signal);
  // The Lease is released, and a socket to a frozen peer must not keep the pod from ending.
  process.exit();
}
