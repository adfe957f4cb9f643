import { existsSync } from 'node:fs';
import type { RequestOptions } from 'node:https';
import { homedir } from 'node:os';
import { delimiter, join } from 'node:path';
import { KubeConfig } from '@kubernetes/client-node/dist/config.js';
import { messageOf } from '../operator/error-message.js';
import type { Connection } from '../operator/kubernetes/connection.js';
import { listNames, quote } from '../optimizer/problem.js';
import { BadInputError } from './errors.js';
import type { StatusFlags } from './status.js';

function readFile(file: string): KubeConfig {
  const config = new KubeConfig();
  try {
    // kubectl minds only the entries that it uses.
    config.loadFromFile(file, { onInvalidEntry: 'filter' });
    return config;
  } catch (error) {
    // The lines after the first quote the file, which holds credentials.
    const cause = messageOf(error).split('\n')[0];
    throw new BadInputError(`${file} is not a kubeconfig: ${cause}. Name one with --kubeconfig.`);
  }
}

/** As kubectl does: of several files, those that exist count, and the first to define a name has it. */
function readFiles(given: string | undefined): KubeConfig {
  const named = given ? [given] : (process.env.KUBECONFIG || join(homedir(), '.kube/config')).split(delimiter);
  const configs = named.filter((file) => existsSync(file)).map(readFile);
  if (configs.length === 0) {
    const cause = `There is no kubeconfig at ${named.join(' or ')}, so there is no cluster to ask.`;
    throw new BadInputError(`${cause} Name one with --kubeconfig or KUBECONFIG.`);
  }
  const merged = new KubeConfig();
  merged.loadFromOptions({
    clusters: configs.flatMap((config) => config.clusters),
    users: configs.flatMap((config) => config.users),
    contexts: configs.flatMap((config) => config.contexts),
    currentContext: configs.find((config) => config.currentContext)?.currentContext ?? '',
  });
  return merged;
}

/** Unlike the library's default, it never falls back on a server that no file names. */
export function readKubeconfig({ kubeconfig, context }: Pick<StatusFlags, 'kubeconfig' | 'context'>): KubeConfig {
  const config = readFiles(kubeconfig);
  const name = context ?? config.currentContext;
  if (!config.getContextObject(name)) {
    const cause = name ? `has no context ${quote(name)}` : 'has no current context';
    const names = config.contexts.map((it) => quote(it.name));
    const fix = names.length > 0 ? `Give --context ${listNames(names, 'or')}.` : 'Name another with --kubeconfig.';
    throw new BadInputError(`The kubeconfig ${cause}. ${fix}`);
  }
  config.setCurrentContext(name);
  return config;
}

export function connectionOf(config: KubeConfig): Connection {
  const name = config.currentContext;
  const server = config.getCurrentCluster()?.server.replace(/\/+$/, '');
  if (!server) throw new BadInputError(`Context ${quote(name)} names no cluster. Set one with kubectl config.`);
  return { server, prepare: (options: RequestOptions): Promise<void> => config.applyToHTTPSOptions(options) };
}

export function connectByKubeconfig(flags: Pick<StatusFlags, 'kubeconfig' | 'context'>): Connection {
  return connectionOf(readKubeconfig(flags));
}
