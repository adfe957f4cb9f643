// Builds the images with no engine and no registry.
import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { checkout } from '../cluster/cache.js';
import { run, UsageError } from '../cluster/run.js';
import { type Image, workingDirectory } from './archive.js';
import { cachedLayer, type Layer } from './layer.js';
import { nodeLayer } from './node.js';
import { type Package, productionPackages, stageCode, stagePackages, testAppPackages } from './stage.js';

export const rametImageName = 'ramet:dev';
export const appImageName = 'ramet-test-app:dev';
export const rametEntrypoint = ['node', '/app/dist/cli/main.js'];

/** A change to how a layer is filled must not find the old layer in the cache. */
function recipe(): string[] {
  return ['images.ts', 'stage.ts'].map((file) => readFileSync(new URL(file, import.meta.url), 'utf8'));
}

function packagesLayer(name: string, packages: readonly Package[]): Promise<Layer> {
  const inputs = [...recipe(), JSON.stringify(packages)];
  return cachedLayer(name, inputs, (root) => stagePackages(packages, join(root, workingDirectory)));
}

/** Builds only if the sources have changed. */
export async function compile(): Promise<void> {
  await run(process.execPath, ['scripts/set-up.js'], { cwd: checkout }).catch((error: Error) => {
    throw new UsageError(error.message);
  });
}

function codeLayer(): Promise<Layer> {
  // Always packed afresh: that costs no more than finding out whether it changed, and equal files give an equal digest.
  return cachedLayer('code', [randomUUID()], (root) => stageCode(join(root, workingDirectory)));
}

/** Packs dist/ as it is. Layers go from the one that changes least to the one that changes most. */
export async function buildImages(): Promise<Image[]> {
  const code = await codeLayer();
  const node = await nodeLayer();
  const production = await packagesLayer('production-packages', productionPackages());
  const testApp = await packagesLayer('test-app-packages', testAppPackages());
  return [
    { name: rametImageName, entrypoint: rametEntrypoint, layers: [node, production, code] },
    { name: appImageName, entrypoint: ['node'], layers: [node, testApp] },
  ];
}
