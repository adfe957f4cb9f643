import type { V1Secret } from '@kubernetes/client-node';
import { type Condition, periodToMs } from '../../crds/common.js';
import { type Identity, nameOf } from '../../links/identity.js';
import type { KeyPair } from '../../links/key-pair.js';
import { digestOf } from '../digest.js';
import { messageOf } from '../error-message.js';
import { hasCode } from '../kubernetes/api-client.js';
import { clusterClock } from '../kubernetes/cluster-clock.js';
import type { Collection } from '../kubernetes/collection.js';
import type { KubeObject, Wire } from '../kubernetes/kinds.js';
import { encodeSecretData } from '../objects/secret-data.js';
import type { TlsSettings } from '../settings.js';
import { examine } from './key-pairs.js';
import { isUnclaimed, metadataOf, readKeyPair, removeOthers, secretNameOf, sharedLabels } from './link-objects.js';
import { RENEWAL_AGE, renewAuthority, renewKeyPairs } from './own-issuer.js';

const AUTHORITY_SECRET: string = 'ramet-authority';
const MEMBERS_ANNOTATION: string = 'ramet.dev/members';
const COMMON_NAME_LENGTH_MAX: number = 64;

/** cert-manager's. */
export interface Certificate extends KubeObject {
  readonly spec: object;
  readonly status?: { readonly conditions?: readonly Condition[] };
}

/** By name: a pair to offer, or a sentence on why there is none. */
export type Issued = ReadonlyMap<string, KeyPair | string>;

export interface IssuerOptions {
  readonly secrets: Collection<Wire<V1Secret>>;
  readonly namespace: string;
  readonly tls: TlsSettings;
}

/** Names the operator's own authority, if it has one. */
export function authorityMarkIn(secrets: IssuerOptions['secrets'], namespace: string): string | undefined {
  const certificate = secrets.get(AUTHORITY_SECRET, namespace)?.data?.['tls.crt'];
  return certificate && `authority:${digestOf(certificate).slice(0, 16)}`;
}

/**
 * By the operator's own authority, whose key is in one Secret on the hub and goes nowhere else. It is replaced when one
 * of the members that it has served is gone, since nothing else takes that member's certificates away, and
 * when it is one that was replaced before and has come back with a backup.
 */
export async function issueOwn(
  { secrets, namespace, tls }: IssuerOptions,
  identities: readonly Identity[],
  memberUids: readonly string[],
  isRevoked: boolean = false,
): Promise<Issued> {
  const secret = await secrets.find(AUTHORITY_SECRET, namespace);
  // After that answer, which has just brought the time.
  const terms = { lifetimeMs: periodToMs(tls.lifetime), nowMs: clusterClock.nowMs() };
  const { 'ca.crt': _, ...stored } = readKeyPair(secret);
  const served = secret?.metadata.annotations?.[MEMBERS_ANNOTATION]?.match(/\S+/g) ?? [];
  const authority = await renewAuthority(
    !isRevoked && served.every((uid) => memberUids.includes(uid)) ? stored : undefined,
    terms,
  );
  const annotations = { [MEMBERS_ANNOTATION]: memberUids.toSorted().join(' ') };
  const metadata = { name: AUTHORITY_SECRET, namespace, labels: sharedLabels('authority'), annotations };
  await secrets.ensure({ metadata, type: 'Opaque', data: encodeSecretData(authority) }, isUnclaimed);

  const before = identities.map(
    (it) => [nameOf(it), readKeyPair(secrets.get(secretNameOf(it, 'issued'), namespace))] as const,
  );
  const pairs = await renewKeyPairs(new Map(before), identities, authority, terms);
  for (const identity of identities) {
    const data = encodeSecretData({ ...pairs.get(nameOf(identity)) });
    await secrets.ensure({ metadata: metadataOf(identity, 'issued', namespace), type: 'Opaque', data }, isUnclaimed);
  }
  await removeOthers(
    secrets,
    'issued',
    namespace,
    identities.map((it) => secretNameOf(it, 'issued')),
  );
  return pairs;
}

export async function removeOwnAuthority(secrets: IssuerOptions['secrets'], namespace: string): Promise<void> {
  for (const component of ['issued', 'authority'] as const) await removeOthers(secrets, component, namespace, []);
}

function buildCertificate(identity: Identity, namespace: string, { lifetime, issuerRef }: TlsSettings): Certificate {
  const metadata = metadataOf(identity, 'certificate', namespace);
  const name = nameOf(identity);
  const minutes = Math.round(periodToMs(lifetime) / 60_000);
  return {
    apiVersion: 'cert-manager.io/v1',
    kind: 'Certificate',
    metadata,
    spec: {
      secretName: metadata.name,
      secretTemplate: { labels: metadata.labels },
      issuerRef,
      ...(name.length <= COMMON_NAME_LENGTH_MAX && { commonName: name }),
      dnsNames: [name],
      duration: `${minutes}m`,
      renewBefore: `${Math.round(minutes * (1 - RENEWAL_AGE))}m`,
      privateKey: { algorithm: 'ECDSA', size: 256, rotationPolicy: 'Always' },
      usages: ['digital signature', 'server auth', 'client auth'],
    },
  };
}

function readIssued(
  identity: Identity,
  { metadata, status }: Certificate,
  secret: Wire<V1Secret> | undefined,
): KeyPair | string {
  const subject = `Certificate ${metadata.namespace}/${metadata.name}`;
  const files = readKeyPair(secret);
  const pair = examine(files);
  if (files['tls.crt'] === '' || (typeof pair !== 'string' && pair.untilMs <= clusterClock.nowMs())) {
    const said = status?.conditions?.find(({ type }) => type === 'Issuing')?.message ?? 'Is its controller running?';
    return `cert-manager has not issued ${subject}. ${said.slice(0, 256).replace(/\b$/, '.')} See its CertificateRequest.`;
  }
  if (typeof pair === 'string')
    return `In the Secret of ${subject}, ${pair}. Use an issuer that gives its root in ca.crt.`;
  return nameOf(pair.identity) === nameOf(identity) ? files : `${subject} was issued for another name.`;
}

/** Pods do not mount cert-manager's Secrets: a new authority in one would be used before the other pods trusted it. */
export async function issueByCertManager(
  { secrets, namespace, tls }: IssuerOptions,
  certificates: Collection<Certificate>,
  identities: readonly Identity[],
): Promise<Issued> {
  const issued = new Map<string, KeyPair | string>();
  for (const identity of identities) {
    try {
      const certificate = await certificates.ensure(buildCertificate(identity, namespace, tls));
      issued.set(
        nameOf(identity),
        readIssued(identity, certificate, secrets.get(certificate.metadata.name, namespace)),
      );
    } catch (error) {
      if (!hasCode(error, 400, 403, 404, 422)) throw error;
      const cause = hasCode(error, 404) ? 'Install cert-manager in the hub, or unset tls.issuerRef.' : messageOf(error);
      issued.set(nameOf(identity), `No Certificate can be made. ${cause}`);
    }
  }
  const names = identities.map((it) => secretNameOf(it, 'certificate'));
  await removeOthers(certificates, 'certificate', namespace, names);
  await removeOthers(secrets, 'certificate', namespace, names);
  await removeOwnAuthority(secrets, namespace);
  return issued;
}
