import { API_VERSION } from '../../crds/common.js';
import { claimIdOf, shownCredentials } from '../../operator/decisions/bucket-identity.js';
import { isGranted } from '../../operator/decisions/bucket-ledger.js';
import { type Claimant, idOf } from '../../operator/decisions/claimant.js';
import type { ClassRecord } from '../../operator/decisions/class-record.js';
import { describeKeyRing } from '../../operator/decisions/key-ring.js';
import { describeRetained, retainedName } from '../../operator/decisions/retained.js';
import { httpsId, LOOPBACK, portOf, traceId } from './ports.js';
import type { Ready, ReadyAccount, ReadyBucket, ReadyCredential, ReadyGateway } from './ready-file.js';

export type ReadyClass = Pick<Ready, 'plans' | 'gateways' | 'edges' | 'buckets' | 'accounts' | 'retainedBuckets'>;

function toCredential({ accessKeyId, secretAccessKey }: ReadyCredential): ReadyCredential {
  return { accessKeyId, secretAccessKey };
}

function describeGateway(record: ClassRecord, region: string): ReadyGateway {
  const address = (id: string): string => `${LOOPBACK}:${portOf(record, 'gateway', id)}`;
  return {
    className: record.running.plan.className,
    region,
    endpoint: `http://${address(region)}`,
    ...(record.s3.tlsSecretName && { httpsEndpoint: `https://${address(httpsId(region))}` }),
  };
}

/** One class's part of the ready file. */
export function describeClass(record: ClassRecord, claimants: readonly Claimant[]): ReadyClass {
  const { plan } = record.running;
  const { className } = plan;
  const entries = new Map(record.buckets.filter(isGranted).map((entry) => [claimIdOf(entry), entry]));
  const buckets: ReadyBucket[] = [];
  const accounts: ReadyAccount[] = [];
  for (const claimant of claimants) {
    const entry = entries.get(idOf(claimant));
    if (entry === undefined) continue;
    const { name, namespace = 'default' } = claimant.metadata;
    const { full, readOnly } = shownCredentials(record.credentialSeed, entry);
    const granted = { name, namespace, className, ...toCredential(full), keys: describeKeyRing(entry.keys) };
    if (claimant.kind === 'Account') accounts.push(granted);
    else buckets.push({ ...granted, bucketName: entry.name, ...(readOnly && { readOnly: toCredential(readOnly) }) });
  }
  const metadata = { name: `${className}-${plan.epoch}` };
  return {
    plans: [{ apiVersion: API_VERSION, kind: 'DeploymentPlan', metadata, spec: plan }],
    gateways: plan.frontEnds.map(({ region }) => describeGateway(record, region)),
    edges: (record.edge?.replicas ?? []).map(({ name: region }) => ({
      className,
      region,
      traceUrl: `http://${LOOPBACK}:${portOf(record, 'gateway', traceId(region))}/trace`,
    })),
    buckets,
    accounts,
    retainedBuckets: (record.retained ?? []).map((entry) => ({
      name: retainedName(className, entry),
      className,
      ...describeRetained(entry),
    })),
  };
}
