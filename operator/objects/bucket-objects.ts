import type { V1ConfigMap, V1Secret } from '@kubernetes/client-node';
import type { Bucket } from '../../crds/bucket.js';
import { credentialFor } from '../decisions/bucket-identity.js';
import type { BucketEntry } from '../decisions/bucket-ledger.js';
import type { ClassRecord } from '../decisions/class-record.js';
import type { KubeObject, ObjectMetadata, Wire } from '../kubernetes/kinds.js';
import { labelsFor, ports, urlHost } from './names.js';
import { encodeSecretData } from './record-objects.js';
import { gatewayAddress, gatewayEndpoint } from './services.js';

/** Gateways take any region's signature. SDKs insist on one, and all of them know this. */
const SIGNING_REGION: string = 'us-east-1';
/** Says whose it is even after its owner reference is edited away. */
const OWNER_ANNOTATION: string = 'ramet.dev/bucket-uid';

function metadataFor({ apiVersion, kind, metadata, spec }: Wire<Bucket>): ObjectMetadata {
  const { name, namespace, uid = '' } = metadata;
  return {
    name,
    namespace,
    labels: labelsFor(spec.className, 'bucket'),
    annotations: { [OWNER_ANNOTATION]: uid },
    ownerReferences: [{ apiVersion, kind, name, uid, controller: true }],
  };
}

export function isOwnedBy({ metadata: { uid } }: Wire<Bucket>, { metadata }: KubeObject): boolean {
  const { annotations, ownerReferences = [] } = metadata;
  return annotations?.[OWNER_ANNOTATION] === uid || ownerReferences.some((owner) => owner.uid === uid);
}

export function buildBucketSecret(bucket: Wire<Bucket>, entry: BucketEntry, record: ClassRecord): Wire<V1Secret> {
  const { accessKeyId, secretAccessKey } = credentialFor(record.credentialSeed, entry.uid);
  const data = encodeSecretData({ AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey });
  return { metadata: metadataFor(bucket), type: 'Opaque', data };
}

export function buildBucketConfigMap(bucket: Wire<Bucket>, entry: BucketEntry, record: ClassRecord): Wire<V1ConfigMap> {
  const regional = record.running.plan.frontEnds.flatMap(({ region }): [string, string][] => {
    const endpoint = gatewayEndpoint(record, region);
    return endpoint === undefined ? [] : [[`BUCKET_ENDPOINT_${region.toUpperCase().replaceAll('-', '_')}`, endpoint]];
  });
  return {
    metadata: metadataFor(bucket),
    data: {
      // The variable for S3 alone, so that the app's other AWS clients still reach AWS.
      AWS_ENDPOINT_URL_S3: gatewayEndpoint(record) ?? '',
      AWS_REGION: SIGNING_REGION,
      BUCKET_NAME: entry.name,
      BUCKET_HOST: urlHost(gatewayAddress(record) ?? ''),
      BUCKET_PORT: String(ports.s3Service),
      BUCKET_REGION: SIGNING_REGION,
      BUCKET_SUBREGION: '',
      ...Object.fromEntries(regional),
    },
  };
}
