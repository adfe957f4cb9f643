import { spawnSync } from 'node:child_process';
import { closeSync, existsSync, mkdirSync, openSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { processesIn } from './cgroups.js';
import { type ClusterLayout, clusterLayout, prefix, stateDirectory } from './layout.js';
import { UsageError } from './run.js';

interface State {
  readonly regions: readonly string[];
  readonly programs: string;
  /** False until `up` has finished. */
  readonly complete: boolean;
}

export interface Cluster extends ClusterLayout, State {}

const stateFile = join(stateDirectory, 'state.json');

export function saveState(state: State): Cluster {
  // The directory holds the administrator's token, which amounts to root on this machine.
  mkdirSync(stateDirectory, { recursive: true, mode: 0o700 });
  writeFileSync(`${stateFile}.partial`, JSON.stringify(state), { flush: true });
  renameSync(`${stateFile}.partial`, stateFile);
  return { ...clusterLayout(state.regions), ...state };
}

/** The cluster that was last started and not brought down. It may have died since. */
export function recordedCluster(): Cluster | undefined {
  if (!existsSync(stateFile)) return undefined;
  const state = JSON.parse(readFileSync(stateFile, 'utf8')) as State;
  return { ...clusterLayout(state.regions), ...state };
}

export function isRunning(cluster: Cluster): boolean {
  const machines = [cluster.controlPlane, ...cluster.nodes];
  return cluster.complete && machines.every((machine) => processesIn(machine.daemonCgroup).length > 0);
}

export function runningCluster(): Cluster {
  const cluster = recordedCluster();
  if (cluster && isRunning(cluster)) return cluster;
  throw new UsageError('The test cluster is not running. Start it with: npm run cluster -- up');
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
