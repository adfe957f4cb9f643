import type { RequestOptions } from 'node:https';
import { setTimeout as sleep } from 'node:timers/promises';
import type { V1Deployment, V1Secret } from '@kubernetes/client-node';
import { stringify } from 'yaml';
import { DNS_LABEL_MESSAGE, dnsLabelSchema } from '../crds/common.js';
import type { MemberCluster } from '../crds/member-cluster.js';
import { causeOf, messageOf } from '../operator/error-message.js';
import { ApiClient, hasCode } from '../operator/kubernetes/api-client.js';
import { kinds, pathOf, type Wire } from '../operator/kubernetes/kinds.js';
import { credentialName } from '../operator/objects/member-objects.js';
import { DEFAULT_CLUSTER_NAME, OPERATOR_NAME } from '../operator/objects/names.js';
import { readSecretValue } from '../operator/objects/secret-data.js';
import { quote } from '../optimizer/problem.js';
import { BadInputError, CommandError } from './errors.js';
import type { JoinFlags } from './join.js';
import { connectByKubeconfig } from './kubeconfig.js';

const TOKEN_PATIENCE_MS: number = 60_000;
const POLL_MS: number = 200;

function checkServer(server: string): URL {
  const url = URL.canParse(server) ? new URL(server) : undefined;
  if (url?.protocol === 'https:' && `${url.username}${url.password}${url.search}${url.hash}` === '') return url;
  throw new BadInputError(
    "The hub's address must be an https:// URL, such as https://hub.example.com:6443. Give --server.",
  );
}

async function checkHub(api: ApiClient, name: string, namespace: string): Promise<void> {
  const operator = await api.find<Wire<V1Deployment>>(pathOf(kinds.deployment, namespace, OPERATOR_NAME));
  if (operator === undefined) {
    throw new BadInputError(
      `Ramet is not installed in namespace ${quote(namespace)} of this cluster. Give the hub's --context and --namespace.`,
    );
  }
  const args = operator.spec?.template.spec?.containers[0]?.args ?? [];
  if (args.some((it) => it.startsWith('--hub-dir')))
    throw new BadInputError("This cluster is a member. Give the hub's --context.");
  if (name === DEFAULT_CLUSTER_NAME || args.includes(`--cluster-name=${name}`)) {
    throw new BadInputError(`${quote(name)} is the name of a hub. Give the member another.`);
  }
}

/** The same each time, until the MemberCluster is deleted. */
async function obtainToken(api: ApiClient, name: string, namespace: string): Promise<Record<string, string>> {
  const { apiVersion, kind } = kinds.memberCluster;
  const deadlineMs = performance.now() + TOKEN_PATIENCE_MS;
  let member: Wire<MemberCluster> | undefined;
  while (performance.now() < deadlineMs) {
    member = await api.find(pathOf(kinds.memberCluster, namespace, name));
    member ??= await api.send<Wire<MemberCluster>>('POST', pathOf(kinds.memberCluster, namespace), {
      apiVersion,
      kind,
      metadata: { name },
    });
    const { uid, deletionTimestamp } = member.metadata;
    const secret = await api.find<Wire<V1Secret>>(pathOf(kinds.secret, namespace, credentialName(name)));
    // One that an earlier MemberCluster of this name left is about to be revoked.
    const isOwn = secret?.metadata.ownerReferences?.some((owner) => owner.uid === uid) && !deletionTimestamp;
    if (isOwn && secret?.data?.token) return secret.data;
    await sleep(POLL_MS);
  }
  const why = member?.status?.conditions?.find(({ reason }) => reason === 'Refused')?.message;
  throw new CommandError(
    `No credential came in a minute. ${why ?? `Check that the operator runs: kubectl get pods -n ${namespace}`}`,
  );
}

function explain(error: unknown, server: string): string {
  if (hasCode(error, 401))
    return `The cluster at ${server} does not accept the kubeconfig's credentials. Log in again.`;
  if (hasCode(error, 403)) return `${messageOf(error)}. Joining takes an administrator of the hub's namespace.`;
  if (hasCode(error, 404)) return `The cluster at ${server} has no MemberCluster resource. Upgrade its Helm release.`;
  return `The cluster at ${server} cannot be used: ${causeOf(error)}. Check that kubectl reaches it.`;
}

export async function join(
  name: string,
  flags: JoinFlags,
): Promise<{ readonly stdout: string; readonly stderr: string }> {
  const { namespace } = flags;
  for (const [what, value] of [
    ['The name', name],
    ['--namespace', namespace],
  ] as const) {
    if (!dnsLabelSchema.safeParse(value).success) throw new BadInputError(`${what} ${DNS_LABEL_MESSAGE}.`);
  }
  const connection = connectByKubeconfig(flags);
  const url = checkServer(flags.server ?? connection.server);
  const api = new ApiClient(connection);
  const trusted: RequestOptions = { headers: {} };
  let data: Record<string, string>;
  try {
    await checkHub(api, name, namespace);
    data = await obtainToken(api, name, namespace);
    await connection.prepare(trusted);
  } catch (error) {
    throw error instanceof CommandError ? error : new CommandError(explain(error, connection.server));
  }
  // A kubeconfig that checks its server with no authority has a public one. Another address may show the cluster's own.
  const needsOwn = flags.server !== undefined || trusted.rejectUnauthorized === false;
  const authorities = [String(trusted.ca ?? ''), needsOwn ? readSecretValue({ data }, 'ca.crt') : ''].map((text) =>
    text.trim(),
  );
  const certificateAuthority = [...new Set(authorities)].flatMap((text) => (text ? `${text}\n` : [])).join('');
  const hub = {
    server: url.href.replace(/\/+$/, ''),
    namespace,
    certificateAuthority,
    token: readSecretValue({ data }, 'token'),
  };
  const isLoopback = /^(localhost|127\.|\[::1\])/.test(url.hostname);
  const notes = [
    `Cluster "${name}" may join. These values hold its token: pass them to helm there, and keep them as a secret.\n`,
    ...(isLoopback
      ? [`Warning: the member's pods cannot reach ${hub.server}. Give --server with an address that they can.\n`]
      : []),
  ];
  return { stdout: stringify({ clusterName: name, hub }, { lineWidth: 0 }), stderr: notes.join('') };
}
