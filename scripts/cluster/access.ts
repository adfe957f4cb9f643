// The API server can be reached only from the bridge's network namespace.
import { delimiter, join } from 'node:path';
import { bridgeNamespace, stateDirectory } from './layout.js';
import { namespaceFile } from './network.js';
import { type RunOptions, run, runAttached } from './run.js';
import type { Cluster } from './state.js';

const enter = [`--net=${namespaceFile(bridgeNamespace)}`, '--'];

function environment(cluster: Cluster): NodeJS.ProcessEnv {
  // No proxy can be reached from in there.
  const inherited = Object.entries(process.env).filter(([name]) => !/^(https?|all)_proxy$/i.test(name));
  return {
    ...Object.fromEntries(inherited),
    PATH: `${cluster.programs}${delimiter}${process.env.PATH}`,
    KUBECONFIG: cluster.kubeconfig,
    KUBECACHEDIR: join(stateDirectory, 'kubectl-cache'),
    AWS_EC2_METADATA_DISABLED: 'true',
  };
}

export function kubectl(cluster: Cluster, args: readonly string[], options: RunOptions = {}): Promise<string> {
  return run('nsenter', [...enter, 'kubectl', ...args], { timeoutMs: 60_000, ...options, env: environment(cluster) });
}

export function execute(cluster: Cluster, command: readonly string[], cwd: string): Promise<number> {
  return runAttached('nsenter', [...enter, ...command], { cwd, env: environment(cluster) });
}
