import { copyFileSync, mkdirSync, rmSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { type Image, writeArchive } from '../image/archive.js';
import { buildImages } from '../image/images.js';
import { cachedLayer } from '../image/layer.js';
import { isFrozen, setFrozen } from './cgroups.js';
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

export async function loadNode(node: NodeLayout, images: readonly Image[]): Promise<void> {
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

const imageStore = '/var/lib/containerd';
/** The only files in the store that containerd changes in place. */
const databases = ['io.containerd.metadata.v1.bolt/meta.db', 'io.containerd.snapshotter.v1.overlayfs/metadata.db'];

/**
 * Gives nodes that have not yet started the images of one that has run no pod. Unpacking them on each node would take
 * most of the time of `up`, so they share the files by hard links.
 */
export async function shareImages(source: NodeLayout, others: readonly NodeLayout[]): Promise<void> {
  const from = hostPath(source, imageStore);
  try {
    // The databases are then copied as they would be after a crash, and not in the middle of a write.
    await waitFor(`${source.name} to freeze`, () => {
      setFrozen(source.daemonCgroup, true);
      return isFrozen(source.daemonCgroup);
    });
    await Promise.all(
      others.map(async (node) => {
        const to = hostPath(node, imageStore);
        mkdirSync(dirname(to), { recursive: true });
        await run('cp', ['--archive', '--link', from, to]);
        for (const file of databases) await run('cp', ['--remove-destination', join(from, file), join(to, file)]);
      }),
    );
  } finally {
    setFrozen(source.daemonCgroup, false);
  }
}

/** Sends each node only the layers that it lacks. */
export async function loadImages(clusters: readonly ClusterLayout[], images: readonly Image[]): Promise<void> {
  await Promise.all(clusters.flatMap(({ nodes }) => nodes).map((node) => loadNode(node, images)));
}
