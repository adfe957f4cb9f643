// How long 1,000 Buckets take to become ready, and the operator's memory meanwhile. It needs the test cluster, with
// the chart and the Regions of examples/ installed: npm run cluster -- exec -- npm run bench -- buckets
import { setTimeout as sleep } from 'node:timers/promises';
import { API_VERSION } from '../crds/common.js';
import { apply, kubectl, memoryOf } from '../test/cluster/support/cluster.js';
import { faultsAvailable as isTestCluster } from '../test/cluster/support/faults.js';
import { atMost, printTable } from './support/report.js';

const NAME: string = 'bench-buckets';
const SYSTEM: string = 'ramet-system';
const BUCKETS: number = 1000;
const SECONDS_MAX: number = 120;
const OPERATOR_MIB_MAX: number = 300;
const PATIENCE_SECONDS: number = 600;
const POLL_MS: number = 3000;

function resource(kind: string, metadata: object, spec: object): object {
  return { apiVersion: API_VERSION, kind, metadata, spec };
}

async function countReady(): Promise<number> {
  const states = '{.items[*].status.conditions[?(@.type=="Ready")].status}';
  return (await kubectl(['get', 'buckets', '-n', NAME, '-o', `jsonpath=${states}`])).split('True').length - 1;
}

/** The most that any operator has held since it started. */
async function operatorPeakMiB(): Promise<number> {
  const pods = await kubectl(['get', 'pods', '-n', SYSTEM, '-l', 'app.kubernetes.io/component=operator', '-o', 'name']);
  const peak = async (pod: string): Promise<number> => (await memoryOf(SYSTEM, pod)).peakMiB;
  return Math.max(...(await Promise.all(pods.trim().split('\n').map(peak))));
}

async function measure(): Promise<void> {
  await apply(
    { apiVersion: 'v1', kind: 'Namespace', metadata: { name: NAME } },
    resource(
      'GeoStorageClass',
      { name: NAME },
      { accessRegions: ['eastus'], placement: { maxSites: 3 }, reclaimPolicy: 'Delete' },
    ),
  );
  await kubectl(['wait', '--for=condition=Ready', '--timeout=280s', `gsc/${NAME}`]);
  const items = Array.from({ length: BUCKETS }, (_, index) =>
    resource('Bucket', { name: `bucket-${index}`, namespace: NAME }, { className: NAME }),
  );
  const startMs = performance.now();
  const elapsedSeconds = (): number => (performance.now() - startMs) / 1000;
  await kubectl(['create', '-f', '-'], { input: JSON.stringify({ apiVersion: 'v1', kind: 'List', items }) });
  const createdSeconds = elapsedSeconds();
  for (let ready = await countReady(); ready < BUCKETS; ready = await countReady()) {
    if (elapsedSeconds() > PATIENCE_SECONDS) throw new Error(`Only ${ready} Buckets became ready.`);
    await sleep(POLL_MS);
  }
  printTable([
    {
      'Created, s': createdSeconds.toFixed(0),
      'All ready, s': atMost(elapsedSeconds(), SECONDS_MAX, 0),
      "The operator's peak, MiB": atMost(await operatorPeakMiB(), OPERATOR_MIB_MAX, 0),
    },
  ]);
}

if (isTestCluster) {
  try {
    await measure();
  } finally {
    await kubectl(['delete', '--ignore-not-found', '--wait=false', `namespace/${NAME}`, `gsc/${NAME}`]);
  }
} else console.log('Skipped: it runs only on the test cluster. See docs/benchmarks.md.');
