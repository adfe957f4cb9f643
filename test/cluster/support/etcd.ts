// Takes a snapshot of a test cluster's etcd, and puts it back as an administrator would.
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { run } from '../../../scripts/cluster/run.js';
import { runningCluster } from '../../../scripts/cluster/state.js';
import { restoreCluster, stopCluster } from './faults.js';

/** Gives the function that puts it back. That restarts the whole cluster, so nothing in its memory knows better. */
export async function snapshotEtcd(clusterName: string): Promise<() => Promise<void>> {
  const { controlPlane, etcdUrl, etcdPeerUrl } = runningCluster(clusterName);
  const [snapshot, data] = ['etcd.snapshot', 'etcd'].map((name) => join(controlPlane.directory, name));
  await run('etcdctl', ['--endpoints', etcdUrl, 'snapshot', 'save', snapshot]);
  return async () => {
    await stopCluster(clusterName);
    rmSync(data, { recursive: true });
    const member = [`--initial-cluster=default=${etcdPeerUrl}`, `--initial-advertise-peer-urls=${etcdPeerUrl}`];
    await run('etcdctl', ['snapshot', 'restore', snapshot, `--data-dir=${data}`, ...member]);
    await restoreCluster(clusterName);
  };
}
