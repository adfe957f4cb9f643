// The test cluster does not enforce NetworkPolicies. So this holds them against the connections that pods did make.
import { expect } from 'vitest';
import { matchesSelector } from '../../../crds/label-selector.js';
import { namespaceFile } from '../../../scripts/cluster/network.js';
import { run } from '../../../scripts/cluster/run.js';
import { runningCluster } from '../../../scripts/cluster/state.js';
import { on } from './cluster.js';

/** The tuple of the reply has the addresses as the receiving pod sees them, after any Service has done its part. */
const REPLY = /src=\S+ dst=\S+ sport=\d+ dport=\d+ src=(?<to>\S+) dst=(?<from>\S+) sport=(?<port>\d+)/g;

/** `from` is undefined for a caller outside the cluster. The chart's defaults use no ipBlock. */
function isPeer({ podSelector, namespaceSelector }, from, namespace) {
  if (from === undefined || (!podSelector && !namespaceSelector)) return false;
  const name = from.metadata.namespace;
  const isInNamespace = namespaceSelector
    ? matchesSelector(namespaceSelector, { 'kubernetes.io/metadata.name': name })
    : name === namespace;
  return isInNamespace && matchesSelector(podSelector ?? {}, from.metadata.labels);
}

function allows(policies, from, { metadata: { namespace, labels } }, port) {
  const own = policies.filter(
    (it) => it.metadata.namespace === namespace && matchesSelector(it.spec.podSelector, labels),
  );
  const admits = (rule) =>
    rule.ports.some((it) => it.port === port) && (rule.from?.some((peer) => isPeer(peer, from, namespace)) ?? true);
  return own.length === 0 || own.some(({ spec }) => spec.ingress.some(admits));
}

const roleOf = (pod) => (pod ? (pod.metadata.labels?.['app.kubernetes.io/component'] ?? 'app') : 'outside');

/** Gives the kinds of connection that were seen, as in `gateway -> acceptor:7443`. */
export async function expectPoliciesToFit(clusterName?: string): Promise<string[]> {
  const { name, nodes } = runningCluster(clusterName);
  const { items } = await on(name).kubectlJson(['get', 'pods,networkpolicies', '-A']);
  const policies = items.filter(({ kind }) => kind === 'NetworkPolicy');
  const pods = items.filter(({ status }) => status?.phase === 'Running');
  const podAt = (address) => pods.find(({ status }) => status.podIP === address);
  const seen = new Map<string, boolean>();
  for (const node of nodes) {
    const enter = `--net=${namespaceFile(node.networkNamespace)}`;
    const table = await run('nsenter', [enter, 'conntrack', '--dump', '-p', 'tcp', '--state', 'ESTABLISHED']);
    for (const { groups } of table.matchAll(REPLY)) {
      const [from, to, port] = [podAt(groups.from), podAt(groups.to), Number(groups.port)];
      // Every network plugin lets the kubelet's probes through. A pod that is gone can leave its entry behind.
      const isProbeOrGone = from === undefined && (port === 8081 || /^10\.21\d\.\d+\.(?!1$)/.test(groups.from));
      if (to?.spec.nodeName !== node.name || isProbeOrGone) continue;
      seen.set(`${roleOf(from)} -> ${roleOf(to)}:${port}`, allows(policies, from, to, port));
    }
  }
  expect([...seen].filter(([, isAllowed]) => !isAllowed)).toEqual([]);

  const stranger = { metadata: { namespace: 'default', labels: { 'app.kubernetes.io/name': 'ramet' } } };
  const open = pods
    .filter(
      (pod) =>
        pod.metadata.labels?.['app.kubernetes.io/name'] === 'ramet' && !['gateway', 'relay'].includes(roleOf(pod)),
    )
    .filter((pod) =>
      [7443, 7444].some((port) => allows(policies, stranger, pod, port) || allows(policies, undefined, pod, port)),
    );
  expect(open.map(({ metadata }) => metadata.name)).toEqual([]);
  return [...seen.keys()].sort();
}
