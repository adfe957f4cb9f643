// What a test may use on any cluster. Faults that only the test cluster offers are in faults.ts.
import { connectByKubeconfig } from '../../../cli/kubeconfig.js';
import { ApiClient } from '../../../operator/kubernetes/api-client.js';
import { checkout } from '../../../scripts/cluster/cache.js';
import { regionLabel } from '../../../scripts/cluster/layout.js';
import { type RunOptions, run } from '../../../scripts/cluster/run.js';
import { appImageName, rametImageName } from '../../../scripts/image/images.js';

export { waitFor } from '../../../scripts/cluster/wait.js';
export { regionLabel };

export const image: string = process.env.RAMET_IMAGE || rametImageName;
/** Its entrypoint is `node`, and `@aws-sdk/client-s3` resolves from its working directory. It may have no shell. */
export const appImage: string = process.env.RAMET_TEST_APP_IMAGE || appImageName;

export type CommandOptions = Pick<RunOptions, 'input' | 'timeoutMs'>;

function runTool(tool: string, args: readonly string[], options: CommandOptions): Promise<string> {
  // Otherwise the tool would fall back on ~/.kube/config, and the tests would change whichever cluster that names.
  if (!process.env.KUBECONFIG) throw new Error('KUBECONFIG is not set. Run these tests with: npm run test:cluster');
  return run(tool, args, { cwd: checkout, ...options });
}

/** Gives standard output, or throws with all that was printed. Relative paths start at the checkout. */
export function kubectl(args: readonly string[], options: CommandOptions = {}): Promise<string> {
  return runTool('kubectl', args, options);
}

export function helm(args: readonly string[], options: CommandOptions = {}): Promise<string> {
  return runTool('helm', args, options);
}

export async function kubectlJson<T>(args: readonly string[]): Promise<T> {
  return JSON.parse(await kubectl([...args, '-o', 'json'])) as T;
}

function asList(items: readonly object[]): string {
  return JSON.stringify({ apiVersion: 'v1', kind: 'List', items });
}

export async function apply(...items: readonly object[]): Promise<void> {
  await kubectl(['apply', '-f', '-'], { input: asList(items) });
}

/** The same tools, for one of several clusters. By default, for the current one. */
export function on(context = '') {
  const inContext = (args: readonly string[], options?: CommandOptions) =>
    kubectl(['--context', context, ...args], options);
  return {
    context,
    /** For polling: on two cores, starting kubectl twice a second takes much of one. */
    read: (path: string) => new ApiClient(connectByKubeconfig({ context: context || undefined })).send('GET', path),
    kubectl: inContext,
    kubectlJson: async (args: readonly string[]) => JSON.parse(await inContext([...args, '-o', 'json'])),
    helm: (args: readonly string[], options?: CommandOptions) => helm(['--kube-context', context, ...args], options),
    apply: (...items: readonly object[]) => inContext(['apply', '-f', '-'], { input: asList(items) }),
  };
}

/** The names of a region's nodes. */
export async function nodesIn(region: string): Promise<string[]> {
  const names = await kubectl(['get', 'nodes', '-l', `${regionLabel}=${region}`, '-o', 'name']);
  return names.match(/(?<=^node\/).+$/gm) ?? [];
}

/** Of a pod's first process: now, and at its highest. */
export async function memoryOf(namespace: string, pod: string): Promise<{ residentMiB: number; peakMiB: number }> {
  const print = "process.stdout.write(require('fs').readFileSync('/proc/1/status'))";
  const status = await kubectl(['exec', '-n', namespace, pod, '--', 'node', '-e', print]);
  const field = (name: string): number => Number(new RegExp(`^${name}:\\s*(\\d+)`, 'm').exec(status)?.[1]) / 1024;
  return { residentMiB: field('VmRSS'), peakMiB: field('VmHWM') };
}
