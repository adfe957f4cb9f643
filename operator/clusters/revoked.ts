import type { MemberCluster } from '../../crds/member-cluster.js';
import type { Context } from '../controllers/context.js';
import type { Wire } from '../kubernetes/kinds.js';
import type { Reflector } from '../kubernetes/reflector.js';
import { authorityMarkIn } from '../links/issuers.js';

type Knowledge = Pick<Context, 'records' | 'awaiting'>;
export type MemberList = Pick<Reflector<Wire<MemberCluster>>, 'get' | 'list' | 'onChange'>;

/** Whether any class knows this uid of a MemberCluster, or this mark of an authority, to have been revoked. */
export function isRevoked({ records, awaiting }: Knowledge, mark: string | undefined): boolean {
  const known = [
    ...records.classNames().map((name) => records.get(name)),
    ...[...awaiting.values()].map((it) => it.record),
  ];
  return mark !== undefined && known.some((record) => record?.revoked?.includes(mark));
}

/** The MemberClusters, less those that were deleted and have come back with a snapshot of etcd. */
export function withoutRevoked(knowledge: Knowledge, members: MemberList): MemberList {
  const stands = (member: Wire<MemberCluster>): boolean => !isRevoked(knowledge, member.metadata.uid);
  return {
    get: (name) => [members.get(name)].find((member) => member && stands(member)),
    list: () => members.list().filter(stands),
    onChange: (listener) => members.onChange(listener),
  };
}

/** The marks of all that the hub trusts at this moment. */
export function listTrusted({ cluster, settings, members }: Context): string[] {
  return [...members.uids(), authorityMarkIn(cluster.secrets, settings.namespace) ?? []].flat();
}
