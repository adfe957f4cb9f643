// Deletes what the chart guards, in the ways that docs/deletion.md gives.
import { checkout } from '../../../scripts/cluster/cache.js';
import { run } from '../../../scripts/cluster/run.js';
import { on } from './cluster.js';

export const onPurpose = 'ramet.dev/allow-deletion=true';

/** `subject` is what follows `kubectl delete`, without the flags that only `delete` takes. Those go in `flags`. */
export async function deleteOnPurpose(subject, cluster = on(), flags = []) {
  await cluster.kubectl(['annotate', '--overwrite', ...subject, onPurpose]);
  await cluster.kubectl(['delete', ...subject, '--timeout=170s', ...flags], { timeoutMs: 180_000 });
}

/** Runs commands from the manual or from a condition's message, as a reader would. */
export function runCommands(commands, input?) {
  return run('bash', ['--norc', '-euo', 'pipefail', '-c', commands], { cwd: checkout, input, timeoutMs: 180_000 });
}

export async function volumesOf(selector, cluster = on()) {
  return (await cluster.kubectlJson(['get', 'pv', '-l', selector])).items;
}

/** Lets Kubernetes empty the volumes that have outlived their claims: those of one class, or of all. */
export async function destroyRetainedVolumes(className?, cluster = on()) {
  const selector = className === undefined ? 'ramet.dev/class' : `ramet.dev/class=${className}`;
  const items = await volumesOf(selector, cluster);
  const isClaimed = ({ status }) => className !== undefined && status.phase === 'Bound';
  const names = items.flatMap((volume) => (isClaimed(volume) ? [] : `pv/${volume.metadata.name}`));
  const change = {
    metadata: { labels: { 'ramet.dev/class': null, 'ramet.dev/region': null } },
    spec: { persistentVolumeReclaimPolicy: 'Delete' },
  };
  if (names.length > 0) await cluster.kubectl(['patch', ...names, '--type=merge', '-p', JSON.stringify(change)]);
}
