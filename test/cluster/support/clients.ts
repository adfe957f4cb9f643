// S3 clients in the test's own process, one for each cluster, so that one clock times all their requests.
import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { GetObjectCommand, PutObjectCommand, S3Client } from '@aws-sdk/client-s3';
import { expect } from 'vitest';
import { runningCluster } from '../../../scripts/cluster/state.js';
import { waitFor } from './cluster.js';
import { system } from './installation.js';

const PATIENCE_MS = 30_000;

/** Uses that cluster's own Secret for `photos`, and a NodePort to its gateways. It never retries. */
export async function clientIn(cluster) {
  const expose = ['--set', 's3.global.service.type=NodePort'];
  await cluster.helm(['upgrade', 'ramet', 'charts/ramet', '-n', system, '--reuse-values', ...expose]);
  const { spec } = await cluster.kubectlJson(['get', 'service', 'ramet-s3-global', '-n', system]);
  const [keys, variables] = (await cluster.kubectlJson(['get', 'secret/photos', 'configmap/photos'])).items;
  const Bucket = variables.data.BUCKET_NAME;
  const endpoint = `http://${runningCluster(cluster.context).nodes[0].address}:${spec.ports[0].nodePort}`;
  const s3 = new S3Client({
    endpoint,
    region: variables.data.AWS_REGION,
    credentials: {
      accessKeyId: atob(keys.data.AWS_ACCESS_KEY_ID),
      secretAccessKey: atob(keys.data.AWS_SECRET_ACCESS_KEY),
    },
    maxAttempts: 1,
  });
  const send = (command) => s3.send(command, { abortSignal: AbortSignal.timeout(PATIENCE_MS) });
  await waitFor(`the NodePort of ${cluster.context}`, () => fetch(endpoint, { signal: AbortSignal.timeout(2000) }));
  return {
    region: cluster.region,
    bucketName: Bucket,
    s3,
    put: (Key, Body) => send(new PutObjectCommand({ Bucket, Key, Body })),
    get: async (Key) =>
      Buffer.from(await (await send(new GetObjectCommand({ Bucket, Key }))).Body.transformToByteArray()),
  };
}

/** Writes through each client and reads through the next. */
export async function passAround(clients, sizeBytes = 1000) {
  for (const [index, writer] of clients.entries()) {
    const [reader, body] = [clients[(index + 1) % clients.length], randomBytes(sizeBytes)];
    const blame = (what) => (error) => Promise.reject(new Error(`${new Date().toISOString()} ${what}: ${error}`));
    await writer.put('passed', body).catch(blame(`A write in ${writer.region}`));
    const read = await reader.get('passed').catch(blame(`A read in ${reader.region}`));
    expect(read.equals(body), `${reader.region} reads what ${writer.region} wrote`).toBe(true);
  }
  return true;
}

/** Does that for as long as `change` takes. No request may fail. */
export async function withNoFailure(clients, change) {
  const failures = [];
  let [isOver, rounds] = [false, 0];
  const use = async () => {
    for (; !isOver; await sleep(300)) {
      await passAround(clients, rounds++ % 10 === 0 ? 300_000 : 1000).catch((error) => failures.push(error.message));
    }
  };
  const changed = change().finally(() => {
    isOver = true;
  });
  await Promise.all([changed, use()]);
  console.log(`${rounds} rounds of a write and a read in each cluster, of which ${failures.length} failed`);
  expect(failures).toEqual([]);
}
