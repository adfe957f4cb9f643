import type { GeoStorageClass } from '../../crds/geo-storage-class.js';
import { type CertificateReading, judgeCertificate, readCertificate } from '../decisions/certificate.js';
import type { Verdict } from '../decisions/verdict.js';
import type { KubeObject, Wire } from '../kubernetes/kinds.js';
import { gatewayHostName } from '../objects/services.js';
import type { Context } from './context.js';

/** A status is worked out several times a second, and each version of a Secret is parsed once. */
const readings = new WeakMap<KubeObject, CertificateReading>();

/** Undefined for a class that asks for no HTTPS. */
export function judgeClassCertificate(
  { cluster, settings: { namespace } }: Context,
  { metadata, spec }: Wire<GeoStorageClass>,
): Verdict | undefined {
  const name = spec.s3?.tlsSecretName;
  if (name === undefined) return undefined;
  const secret = cluster.tlsSecrets.get(name);
  if (secret !== undefined && !readings.has(secret)) readings.set(secret, readCertificate(secret.data ?? {}));
  const hosts = [undefined, ...spec.accessRegions].map((region) => gatewayHostName(metadata.name, namespace, region));
  return judgeCertificate(`${namespace}/${name}`, secret && readings.get(secret), hosts, Date.now());
}
