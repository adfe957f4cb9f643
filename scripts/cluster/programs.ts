import { join } from 'node:path';
import { installPackages } from './conda.js';

const packages: readonly string[] = [
  'coredns==1.8.4',
  'etcd==3.4.16',
  'kubernetes-client==1.34.3',
  'kubernetes-helm==4.2.0',
  'kubernetes-server==1.34.3',
];

/** Gives the directory that holds Kubernetes, etcd, Helm and CoreDNS. */
export async function ensurePrograms(): Promise<string> {
  return join(await installPackages('programs', packages), 'bin');
}
