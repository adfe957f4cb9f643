import type { V1ConfigMap, V1Secret } from '@kubernetes/client-node';
import type { Credential } from '../../proto/generated/ramet/v1/control.js';
import { shownCredentials } from '../decisions/bucket-identity.js';
import type { BucketEntry } from '../decisions/bucket-ledger.js';
import { type Claimant, idOf, readOnlySecretNameOf } from '../decisions/claimant.js';
import type { ClassRecord } from '../decisions/class-record.js';
import type { KubeObject, ObjectMetadata, Wire } from '../kubernetes/kinds.js';
import { labelsFor, ports, urlHost } from './names.js';
import { encodeSecretData, readSecretValue } from './secret-data.js';
import { gatewayAddress, gatewayEndpoint, httpsEndpoint } from './services.js';

/** Gateways take any region's signature. SDKs insist on one, and all of them know this. */
const SIGNING_REGION: string = 'us-east-1';
/** Says whose it is even after its owner reference is edited away. */
export const OWNER_ANNOTATION: string = 'ramet.dev/bucket-uid';
/** Says whose it is across a restore, which changes every uid. A copy under another name or namespace does not fit it. */
const MADE_FOR_ANNOTATION: string = 'ramet.dev/made-for';

export type LiveClaimant = Claimant & KubeObject;

function describePurpose(claimant: LiveClaimant, objectName: string): string {
  return `${claimant.spec.className} ${idOf(claimant)} ${objectName}`;
}

function metadataFor(claimant: LiveClaimant, objectName: string): ObjectMetadata {
  const { apiVersion, kind, metadata, spec } = claimant;
  const { name, namespace, uid = '' } = metadata;
  return {
    name: objectName,
    namespace,
    labels: labelsFor(spec.className, 'bucket'),
    annotations: { [OWNER_ANNOTATION]: uid, [MADE_FOR_ANNOTATION]: describePurpose(claimant, objectName) },
    ownerReferences: [{ apiVersion, kind, name, uid, controller: true }],
  };
}

export function isOwnedBy({ metadata: { uid } }: KubeObject, { metadata }: KubeObject): boolean {
  const { annotations, ownerReferences = [] } = metadata;
  return annotations?.[OWNER_ANNOTATION] === uid || ownerReferences.some((owner) => owner.uid === uid);
}

/**
 * Whether Ramet made it for an earlier resource in this one's place, and it has since been restored or orphaned. One
 * from before it was marked with its purpose is known by the uid that the bucket's keys come from.
 */
export function isLeftFor(claimant: LiveClaimant, entry: BucketEntry, { metadata }: KubeObject): boolean {
  const { name, annotations = {}, ownerReferences = [] } = metadata;
  const purpose = annotations[MADE_FOR_ANNOTATION];
  const fits =
    purpose === undefined ? annotations[OWNER_ANNOTATION] === entry.uid : purpose === describePurpose(claimant, name);
  return fits && ownerReferences.length === 0;
}

export function readKey(secret: Wire<V1Secret>): Omit<Credential, 'readOnly'> {
  const accessKeyId = readSecretValue(secret, 'AWS_ACCESS_KEY_ID');
  return { accessKeyId, secretAccessKey: readSecretValue(secret, 'AWS_SECRET_ACCESS_KEY') };
}

/** Undefined unless both marks agree. A copy that someone made keeps the annotation, but is theirs. */
export function soleOwnerOf({ metadata: { annotations, ownerReferences } }: KubeObject): string | undefined {
  return ownerReferences?.find(({ uid }) => uid === annotations?.[OWNER_ANNOTATION])?.uid;
}

/** The resource's own Secret, and then the read-only one if that is due. */
export function buildSecrets(claimant: LiveClaimant, entry: BucketEntry, record: ClassRecord): Wire<V1Secret>[] {
  const { full, readOnly } = shownCredentials(record.credentialSeed, entry);
  const secret = (name: string, { accessKeyId, secretAccessKey }: Credential): Wire<V1Secret> => ({
    metadata: metadataFor(claimant, name),
    type: 'Opaque',
    data: encodeSecretData({ AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey }),
  });
  const readOnlyName = readOnlySecretNameOf(claimant);
  return [secret(claimant.metadata.name, full), ...(readOnly && readOnlyName ? [secret(readOnlyName, readOnly)] : [])];
}

export function buildConfigMap(
  claimant: LiveClaimant,
  entry: BucketEntry,
  record: ClassRecord,
  operatorNamespace: string,
): Wire<V1ConfigMap> {
  const regional = record.running.plan.frontEnds.flatMap(({ region }) => {
    // The gateways of other clusters cannot be reached from here.
    if (gatewayAddress(record, region) === undefined) return [];
    const suffix = region.toUpperCase().replaceAll('-', '_');
    return [
      [`BUCKET_ENDPOINT_${suffix}`, gatewayEndpoint(record, region)],
      [`BUCKET_HTTPS_ENDPOINT_${suffix}`, httpsEndpoint(record, operatorNamespace, region)],
    ];
  });
  const variables = Object.entries({
    // The variable for S3 alone, so that the app's other AWS clients still reach AWS.
    AWS_ENDPOINT_URL_S3: gatewayEndpoint(record) ?? '',
    AWS_REGION: SIGNING_REGION,
    BUCKET_NAME: claimant.kind === 'Bucket' ? entry.name : undefined,
    BUCKET_HOST: urlHost(gatewayAddress(record) ?? ''),
    BUCKET_PORT: String(ports.s3Service),
    BUCKET_REGION: SIGNING_REGION,
    BUCKET_SUBREGION: '',
    BUCKET_HTTPS_ENDPOINT: httpsEndpoint(record, operatorNamespace),
  });
  return {
    metadata: metadataFor(claimant, claimant.metadata.name),
    data: Object.fromEntries([...variables, ...regional].filter(([, value]) => value !== undefined)),
  };
}
