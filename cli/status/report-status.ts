import type { GeoStorageClass, GeoStorageClassSpec, GeoStorageClassStatus } from '../../crds/geo-storage-class.js';
import type { MemberCluster } from '../../crds/member-cluster.js';
import { causeOf } from '../../operator/error-message.js';
import { ApiClient, hasCode } from '../../operator/kubernetes/api-client.js';
import { kinds, pathOf } from '../../operator/kubernetes/kinds.js';
import { OPERATOR_NAME } from '../../operator/objects/names.js';
import { nearestName } from '../../optimizer/nearest-name.js';
import { listNames, quote } from '../../optimizer/problem.js';
import { BadInputError, CommandError } from '../errors.js';
import { connectByKubeconfig } from '../kubeconfig.js';
import type { StatusFlags } from '../status.js';
import { formatClass } from './format-class.js';

const TIMEOUT_MS: number = 10_000;
/** Several terms of the Lease, which leaves room for a clock that is a little off. */
const LEASE_STALE_MS: number = 60_000;

export type ClassReport = { readonly name: string } & Pick<GeoStorageClassSpec, 'faultTolerance' | 'slo'> &
  GeoStorageClassStatus;

function explain(error: unknown, server: string): string {
  if (hasCode(error, 404))
    return `Ramet is not installed in the cluster at ${server}. Install its Helm chart, or choose another --context.`;
  if (hasCode(error, 401))
    return `The cluster at ${server} does not accept the kubeconfig's credentials. Log in again.`;
  if (hasCode(error, 403))
    return `You may not list geostorageclasses.ramet.dev at ${server}. Ask for a ClusterRole that allows it.`;
  return `The cluster at ${server} cannot be read: ${causeOf(error)}. Check that kubectl reaches it, or choose another --context.`;
}

async function listClasses(api: ApiClient, server: string): Promise<GeoStorageClass[]> {
  try {
    const path = pathOf(kinds.geoStorageClass);
    const { items } = await api.send<{ items?: GeoStorageClass[] }>('GET', path, undefined, TIMEOUT_MS);
    if (!Array.isArray(items)) throw new Error('it does not answer as Kubernetes does');
    return items;
  } catch (error) {
    throw new CommandError(explain(error, server));
  }
}

/** Undefined for a user who may not read Leases. */
async function isOperatorRunning(api: ApiClient): Promise<boolean | undefined> {
  type Leases = { items: { spec?: { renewTime?: string } }[] };
  const path = `${pathOf(kinds.lease)}?fieldSelector=metadata.name%3D${OPERATOR_NAME}`;
  try {
    const { items } = await api.send<Leases>('GET', path, undefined, TIMEOUT_MS);
    return items.some(({ spec }) => Date.now() - Date.parse(spec?.renewTime ?? '') < LEASE_STALE_MS);
  } catch {
    return undefined;
  }
}

/** Empty for a user who may not read them. */
async function describeSilentMembers(api: ApiClient): Promise<string[]> {
  const path = pathOf(kinds.memberCluster);
  const { items = [] } = await api
    .send<{ items?: MemberCluster[] }>('GET', path, undefined, TIMEOUT_MS)
    .catch(() => ({ items: [] }));
  return items.flatMap(({ metadata, status }) => {
    const fault = status?.conditions?.find((it) => it.type === 'Ready' && it.status !== 'True');
    return fault ? `Warning: member ${metadata.name}: ${fault.message.replace(/\p{Cc}/gu, ' ')}\n` : [];
  });
}

function select(classes: readonly GeoStorageClass[], className: string | undefined): readonly GeoStorageClass[] {
  const names = classes.map(({ metadata }) => metadata.name);
  if (className === undefined) return classes;
  if (names.includes(className)) return classes.filter(({ metadata }) => metadata.name === className);
  const nearest = nearestName(className, names);
  const others = names.length > 0 ? `It has ${listNames(names)}.` : 'It has none.';
  const fix = nearest ? `Did you mean ${quote(nearest)}?` : others;
  throw new BadInputError(`The cluster has no GeoStorageClass named ${quote(className)}. ${fix}`);
}

export async function reportStatus(
  className: string | undefined,
  flags: StatusFlags,
): Promise<{ readonly stdout: string; readonly stderr: string }> {
  const connection = connectByKubeconfig(flags);
  const api = new ApiClient(connection);
  const classes = select(await listClasses(api, connection.server), className).map(
    ({ metadata: { name }, spec: { faultTolerance, slo }, status }): ClassReport => ({
      name,
      faultTolerance,
      slo,
      ...status,
    }),
  );
  const operatorRunning = await isOperatorRunning(api);
  const notes = [
    ...(classes.length === 0
      ? [
          "The cluster has no GeoStorageClass. Make one with kubectl apply, or if it is a member give the hub's --context.\n",
        ]
      : []),
    ...(await describeSilentMembers(api)),
    ...(operatorRunning === false
      ? ['Warning: no operator has run in the last minute, so this may be out of date.\n']
      : []),
  ];
  const stdout =
    flags.output === 'json'
      ? `${JSON.stringify({ operatorRunning, classes }, undefined, 2)}\n`
      : classes.map(formatClass).join('\n');
  return { stdout, stderr: notes.join('') };
}
