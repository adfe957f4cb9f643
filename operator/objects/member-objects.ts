import type { V1Role, V1RoleBinding, V1Secret, V1ServiceAccount } from '@kubernetes/client-node';
import { API_GROUP } from '../../crds/common.js';
import { packJson, unpackJson } from '../../proto/compressed-text.js';
import type { ShareIndex } from '../clusters/share.js';
import type { ClassRecord } from '../decisions/class-record.js';
import { seal, unsealRecord } from '../decisions/record-format.js';
import { shareRecord } from '../decisions/record-reach.js';
import { type KubeObject, kinds, type ObjectMetadata, type Wire } from '../kubernetes/kinds.js';
import { COMPONENT_LABEL, OWN_LABELS } from './names.js';
import {
  encodeSecretData,
  readSecretValue,
  SECRET_BYTES_MAX,
  secretBytes,
  TooLargeError,
  toKibibytes,
} from './secret-data.js';

export const MEMBER_LABEL: string = 'ramet.dev/member';
const SHARE_KEY: string = 'share.json';

/** Of its ServiceAccount, Role and RoleBinding, and of the Secret with its token. */
export function credentialName(member: string): string {
  return `ramet-member-${member}`;
}

/** Of a class's share, or else of the index. Neither name has a dot, so no two pairs give the same. */
export function shareName(member: string, className?: string): string {
  return `ramet-share-${member}${className === undefined ? '' : `.${className}`}`;
}

/** Kubernetes removes what a MemberCluster owns, so deleting it revokes the credential even with no operator. */
function metadataFor({ metadata: { name: member, namespace, uid = '' } }: KubeObject, name: string): ObjectMetadata {
  const { apiVersion, kind } = kinds.memberCluster;
  return {
    name,
    namespace,
    labels: { ...OWN_LABELS, [COMPONENT_LABEL]: 'member', [MEMBER_LABEL]: member },
    ownerReferences: [{ apiVersion, kind, name: member, uid, controller: true }],
  };
}

export function buildServiceAccount(member: KubeObject): Wire<V1ServiceAccount> {
  return { metadata: metadataFor(member, credentialName(member.metadata.name)), automountServiceAccountToken: false };
}

/** Kubernetes fills it in. The token does not expire, so that a member can be cut off for any length of time. */
export function buildTokenSecret(member: KubeObject): Wire<V1Secret> {
  const name = credentialName(member.metadata.name);
  const annotations = { 'kubernetes.io/service-account.name': name };
  return { metadata: { ...metadataFor(member, name), annotations }, type: 'kubernetes.io/service-account-token' };
}

export function buildRole(member: KubeObject, classNames: readonly string[]): Wire<V1Role> {
  const { name } = member.metadata;
  const shares = [shareName(name), ...classNames.toSorted().map((className) => shareName(name, className))];
  return {
    metadata: metadataFor(member, credentialName(name)),
    rules: [
      { apiGroups: [''], resources: ['secrets'], resourceNames: shares, verbs: ['get'] },
      {
        apiGroups: [API_GROUP],
        resources: [`${kinds.memberCluster.plural}/status`],
        resourceNames: [name],
        verbs: ['patch'],
      },
    ],
  };
}

export function buildRoleBinding(member: KubeObject): Wire<V1RoleBinding> {
  const name = credentialName(member.metadata.name);
  return {
    metadata: metadataFor(member, name),
    roleRef: { apiGroup: 'rbac.authorization.k8s.io', kind: 'Role', name },
    subjects: [{ kind: 'ServiceAccount', name, namespace: member.metadata.namespace }],
  };
}

function buildShareSecret(member: KubeObject, className: string | undefined, text: string): Wire<V1Secret> {
  const metadata = metadataFor(member, shareName(member.metadata.name, className));
  return { metadata, type: 'Opaque', data: encodeSecretData({ [SHARE_KEY]: text }) };
}

export function buildIndexSecret(member: KubeObject, index: ShareIndex): Wire<V1Secret> {
  const secret = buildShareSecret(member, undefined, packJson(index));
  if (secretBytes(secret) <= SECRET_BYTES_MAX) return secret;
  const size = `${toKibibytes(secretBytes(secret))} of a Secret, which has room for ${toKibibytes(SECRET_BYTES_MAX)}`;
  const cause = `The certificates and orders for cluster "${member.metadata.name}" would take ${size}.`;
  throw new TooLargeError(`${cause} It runs on as it was. Give it fewer classes or Regions.`);
}

export function readIndexSecret(secret: Wire<V1Secret>): ShareIndex {
  try {
    return unpackJson(readSecretValue(secret, SHARE_KEY)) as ShareIndex;
  } catch {
    // The parser's own error quotes the text, which holds keys.
    throw new Error('its share for this cluster is damaged');
  }
}

export function buildClassShare(member: KubeObject, record: ClassRecord): Wire<V1Secret> {
  return buildShareSecret(member, record.running.plan.className, seal(shareRecord(record)));
}

export function readClassShare(secret: Wire<V1Secret>): ClassRecord | undefined {
  return unsealRecord(readSecretValue(secret, SHARE_KEY));
}
