// Writes images as `docker save` does: one tar file that is both a docker-archive and an OCI layout.
import { createHash } from 'node:crypto';
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { run } from '../cluster/run.js';
import type { Layer } from './layer.js';

/** These match the Dockerfile; a test holds them together. */
export const imageUser = '65532:65532';
export const workingDirectory = '/app';

export interface Image {
  readonly name: string;
  readonly entrypoint: readonly string[];
  readonly layers: readonly Layer[];
}

interface Descriptor {
  readonly mediaType: string;
  readonly digest: string;
  readonly size: number;
}

function mediaType(kind: string): string {
  return `application/vnd.oci.image.${kind}`;
}

function blobPath({ digest }: { digest: string }): string {
  return `blobs/${digest.replace(':', '/')}`;
}

function writeBlob(root: string, kind: string, content: object): Descriptor {
  const bytes = Buffer.from(JSON.stringify(content));
  const digest = `sha256:${createHash('sha256').update(bytes).digest('hex')}`;
  writeFileSync(join(root, blobPath({ digest })), bytes);
  return { mediaType: mediaType(kind), digest, size: bytes.length };
}

function writeImage(root: string, { name, entrypoint, layers }: Image): { oci: object; docker: object } {
  const config = writeBlob(root, 'config.v1+json', {
    architecture: process.arch === 'x64' ? 'amd64' : process.arch,
    os: 'linux',
    config: {
      User: imageUser,
      Entrypoint: entrypoint,
      WorkingDir: workingDirectory,
      Env: ['PATH=/usr/local/bin', 'NODE_ENV=production'],
    },
    rootfs: { type: 'layers', diff_ids: layers.map(({ digest }) => digest) },
  });
  const manifest = writeBlob(root, 'manifest.v1+json', {
    schemaVersion: 2,
    mediaType: mediaType('manifest.v1+json'),
    config,
    layers: layers.map(({ digest, sizeBytes }) => ({ mediaType: mediaType('layer.v1.tar'), digest, size: sizeBytes })),
  });
  return {
    oci: { ...manifest, annotations: { 'io.containerd.image.name': `docker.io/library/${name}` } },
    docker: { Config: blobPath(config), RepoTags: [name], Layers: layers.map(blobPath) },
  };
}

/** Layers whose digests are in `held` are left out, which suits only a containerd that already has them. */
export async function writeArchive(
  file: string,
  images: readonly Image[],
  held: ReadonlySet<string> = new Set(),
): Promise<void> {
  const root = mkdtempSync(join(tmpdir(), 'ramet-image-'));
  try {
    mkdirSync(join(root, 'blobs/sha256'), { recursive: true });
    const layers = new Map(images.flatMap((image) => image.layers).map((layer) => [layer.digest, layer]));
    for (const layer of layers.values()) {
      if (!held.has(layer.digest)) symlinkSync(layer.file, join(root, blobPath(layer)));
    }
    const written = images.map((image) => writeImage(root, image));
    const indexes = {
      'oci-layout': { imageLayoutVersion: '1.0.0' },
      'index.json': { schemaVersion: 2, manifests: written.map(({ oci }) => oci) },
      'manifest.json': written.map(({ docker }) => docker),
    };
    for (const [name, content] of Object.entries(indexes)) writeFileSync(join(root, name), JSON.stringify(content));
    const members = ['blobs', ...Object.keys(indexes)];
    await run('tar', ['--create', '--dereference', '--file', resolve(file), '--directory', root, ...members]);
  } finally {
    rmSync(root, { recursive: true, force: true });
  }
}
