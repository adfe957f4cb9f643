import type { GeoStorageClass } from '../../crds/geo-storage-class.js';
import { type CertificateReading, judgeCertificate, readCertificate } from '../decisions/certificate.js';
import type { ClassRecord } from '../decisions/class-record.js';
import { clustersOf, localRegionsOf } from '../decisions/clusters.js';
import { gatewayRegionsOf } from '../decisions/epochs.js';
import type { Verdict } from '../decisions/verdict.js';
import { clusterClock } from '../kubernetes/cluster-clock.js';
import type { KubeObject, Wire } from '../kubernetes/kinds.js';
import { gatewayHostName } from '../objects/services.js';
import type { Context, LocalContext } from './context.js';

/** A status is worked out several times a second, and each version of a Secret is parsed once. */
const readings = new WeakMap<KubeObject, CertificateReading>();

function judge(
  { cluster, settings: { namespace } }: LocalContext,
  className: string,
  name: string,
  regions: readonly string[],
): Verdict {
  const secret = cluster.tlsSecrets.get(name);
  if (secret !== undefined && !readings.has(secret)) readings.set(secret, readCertificate(secret.data ?? {}));
  const hosts = [undefined, ...regions].map((region) => gatewayHostName(className, namespace, region));
  return judgeCertificate(`${namespace}/${name}`, secret && readings.get(secret), hosts, clusterClock.nowMs());
}

/** Each cluster with a gateway needs the Secret. Undefined where this one does not. */
export function judgeOwnCertificate(context: LocalContext, record: ClassRecord): Verdict | undefined {
  const local = localRegionsOf(record, context.settings);
  const regions = gatewayRegionsOf(record).flatMap(({ name }) => (local.includes(name) ? name : []));
  const name = record.s3.tlsSecretName;
  return name === undefined || regions.length === 0
    ? undefined
    : judge(context, record.running.plan.className, name, regions);
}

/** Undefined for a class that asks for no HTTPS. */
export function judgeClassCertificate(
  context: Context,
  { metadata, spec }: Wire<GeoStorageClass>,
): Verdict | undefined {
  const record = context.records.get(metadata.name);
  const name = spec.s3?.tlsSecretName;
  if (name === undefined) return undefined;
  if (record === undefined) return judge(context, metadata.name, name, spec.accessRegions);
  const elsewhere = clustersOf(record).flatMap((member) => {
    const verdict = context.members.observationOf(member, record)?.certificate;
    return verdict ? { ...verdict, message: `In cluster "${member}": ${verdict.message}` } : [];
  });
  const verdicts = [judgeOwnCertificate(context, { ...record, s3: spec.s3 ?? {} }), ...elsewhere];
  return verdicts.find((verdict) => verdict?.holds === false) ?? verdicts.find((verdict) => verdict);
}
