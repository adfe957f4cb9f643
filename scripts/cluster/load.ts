import { copyFileSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { type Image, writeArchive } from '../image/archive.js';
import { buildImages } from '../image/images.js';
import { cachedLayer } from '../image/layer.js';
import { type ClusterLayout, hostPath, type NodeLayout } from './layout.js';
import { containerdSocket, pauseImage } from './node.js';
import { run } from './run.js';
import { waitFor } from './wait.js';

/** A static program that can hold a pod's namespaces open until the pod ends. */
const pause = '/usr/bin/catatonit';

/** Ramet's image and the test app's, from dist/ as it is now, and the image that every pod starts with. */
export async function buildClusterImages(): Promise<Image[]> {
  const layer = await cachedLayer('pause', [pause, String(statSync(pause).mtimeMs)], (root) => {
    copyFileSync(pause, join(root, 'pause'));
  });
  return [...(await buildImages()), { name: pauseImage, entrypoint: ['/pause', '-P'], layers: [layer] }];
}

async function loadNode(node: NodeLayout, images: readonly Image[]): Promise<void> {
  const containerd = ['--address', hostPath(node, containerdSocket), '--namespace', 'k8s.io'];
  const listContent = async (): Promise<string[]> =>
    (await run('ctr', [...containerd, 'content', 'list', '--quiet'])).split('\n');
  const held = new Set(await waitFor(`containerd on ${node.name}`, listContent));
  const archive = hostPath(node, '/var/images.tar');
  try {
    await writeArchive(archive, images, held);
    await run('ctr', [...containerd, 'images', 'import', archive], { timeoutMs: 600_000 });
  } finally {
    rmSync(archive, { force: true });
  }
}

/** Sends each node only the layers that it lacks. */
export async function loadImages(clusters: readonly ClusterLayout[], images: readonly Image[]): Promise<void> {
  await Promise.all(clusters.flatMap(({ nodes }) => nodes).map((node) => loadNode(node, images)));
}
