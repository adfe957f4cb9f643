import { spawnSync } from 'node:child_process';
import { closeSync, existsSync, mkdirSync, openSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { processesIn } from './cgroups.js';
import { type ClusterLayout, clusterLayouts, machinesOf, prefix, stateDirectory } from './layout.js';
import { UsageError } from './run.js';

interface State {
  readonly regions: readonly string[];
  readonly clusterCount: number;
  readonly programs: string;
  /** False until `up` has finished. */
  readonly complete: boolean;
}

export interface Cluster extends ClusterLayout {
  readonly programs: string;
}

/** All that `up` starts. */
export interface Testbed extends State {
  /** The first is the one that commands and tests use unless they name another. */
  readonly clusters: readonly [Cluster, ...Cluster[]];
}

const stateFile = join(stateDirectory, 'state.json');

function toTestbed(state: State): Testbed {
  const { regions, clusterCount, programs } = state;
  const clusters = clusterLayouts(regions, clusterCount).map((layout) => ({ ...layout, programs }));
  return { ...state, clusters: clusters as [Cluster, ...Cluster[]] };
}

export function saveState(state: State): Testbed {
  // The directory holds the administrator's token, which amounts to root on this machine.
  mkdirSync(stateDirectory, { recursive: true, mode: 0o700 });
  writeFileSync(`${stateFile}.partial`, JSON.stringify(state), { flush: true });
  renameSync(`${stateFile}.partial`, stateFile);
  return toTestbed(state);
}

/** What was last started and not brought down. It may have died since. */
export function recordedTestbed(): Testbed | undefined {
  if (!existsSync(stateFile)) return undefined;
  return toTestbed({ clusterCount: 1, ...JSON.parse(readFileSync(stateFile, 'utf8')) } as State);
}

/** While this file exists, the cluster is down on purpose. */
export function stoppedFile(cluster: ClusterLayout): string {
  return join(cluster.directory, 'stopped');
}

export function isStopped(cluster: ClusterLayout): boolean {
  return existsSync(stoppedFile(cluster));
}

export function isRunning({ complete, clusters }: Testbed): boolean {
  const machines = clusters.filter((cluster) => !isStopped(cluster)).flatMap(machinesOf);
  return complete && machines.every((machine) => processesIn(machine.daemonCgroup).length > 0);
}

export function runningTestbed(): Testbed {
  const testbed = recordedTestbed();
  if (testbed && isRunning(testbed)) return testbed;
  throw new UsageError('The test cluster is not running. Start it with: npm run cluster -- up');
}

export function runningCluster(name?: string): Cluster {
  const { clusters } = runningTestbed();
  const cluster = name === undefined ? clusters[0] : clusters.find((candidate) => candidate.name === name);
  if (cluster) return cluster;
  throw new UsageError(`There is no cluster "${name}". Name one of: ${clusters.map((it) => it.name).join(', ')}.`);
}

/** Lets one command at a time change the cluster. The kernel drops the lock when its holder dies. */
export async function withLock<T>(action: () => Promise<T>): Promise<T> {
  const descriptor = openSync(`/run/${prefix}.lock`, 'w');
  const acquire = (waitSeconds: number): boolean =>
    spawnSync('flock', ['--wait', String(waitSeconds), '3'], { stdio: ['ignore', 2, 2, descriptor] }).status === 0;
  try {
    if (!acquire(0)) {
      console.error('Waiting for another command that is changing the test cluster.');
      if (!acquire(3600)) throw new UsageError(`Could not lock /run/${prefix}.lock. End the command that holds it.`);
    }
    return await action();
  } finally {
    closeSync(descriptor);
  }
}
