import { readFileSync } from 'node:fs';
import { Agent, type RequestOptions } from 'node:https';
import { isIPv6 } from 'node:net';
import { FileAuth } from '@kubernetes/client-node/dist/file_auth.js';

const SERVICE_ACCOUNT_DIRECTORY: string = '/var/run/secrets/kubernetes.io/serviceaccount';

export interface Connection {
  readonly server: string;
  /** Adds the credentials and the agent for one request. */
  prepare(options: RequestOptions): Promise<void>;
  /** Hears the `Date` header of each answer, and when it was asked for by the steady clock. */
  onDate?(date: string | undefined, askedAtMs: number): void;
}

function connectInCluster(): Connection {
  const { KUBERNETES_SERVICE_HOST: host, KUBERNETES_SERVICE_PORT: port } = process.env;
  if (!host || !port) throw new Error('The operator runs in a pod. Install it with the Helm chart.');
  const agent = new Agent({ keepAlive: true, ca: readFileSync(`${SERVICE_ACCOUNT_DIRECTORY}/ca.crt`) });
  const user = { name: 'operator', authProvider: { config: { tokenFile: `${SERVICE_ACCOUNT_DIRECTORY}/token` } } };
  const auth = new FileAuth();
  return {
    server: `https://${isIPv6(host) ? `[${host}]` : host}:${port}`,
    prepare: (options: RequestOptions): Promise<void> =>
      auth.applyAuthentication(user, Object.assign(options, { agent })),
  };
}

/** The whole library, which `KubeConfig` needs, costs 70 MiB of memory. A pod loads only its token reader. */
export async function connect(): Promise<Connection> {
  if (!process.env.KUBECONFIG) return connectInCluster();
  const { KubeConfig } = await import('@kubernetes/client-node');
  const config = new KubeConfig();
  config.loadFromDefault();
  const server = config.getCurrentCluster()?.server;
  if (server === undefined)
    throw new Error('KUBECONFIG has no current context. Set one with kubectl config use-context.');
  return { server, prepare: (options: RequestOptions): Promise<void> => config.applyToHTTPSOptions(options) };
}
