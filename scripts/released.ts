// The last release, built from this repository's history, for the tests that upgrade from it and roll back to it.
import { cpSync, existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { cacheDirectory, checkout } from './cluster/cache.js';
import { run, UsageError } from './cluster/run.js';
import { type Image, workingDirectory } from './image/archive.js';
import { rametEntrypoint } from './image/images.js';
import { cachedLayer } from './image/layer.js';
import { nodeLayer } from './image/node.js';

export const RELEASED_VERSION: string = '0.1.0';
const RELEASED_COMMIT: string = 'aac4593ca88d7373166dd85f0b1d3848467d8342';

export interface Release {
  /** What its image has in /app: `dist` and the packages that it runs with. */
  readonly app: string;
  readonly chart: string;
}

async function build(work: string, result: string): Promise<void> {
  const [archive, source] = [join(work, 'source.tar'), join(work, 'source')];
  await run('git', ['archive', '--output', archive, RELEASED_COMMIT], { cwd: checkout }).catch((error: Error) => {
    const fix = 'In a shallow clone, run: git fetch --unshallow';
    throw new UsageError(
      `Release ${RELEASED_VERSION} is built from this repository's history. ${fix}\n${error.message}`,
    );
  });
  mkdirSync(source);
  await run('tar', ['--extract', '--file', archive, '--directory', source]);
  await run('npm', ['ci', '--prefer-offline', '--no-audit', '--no-fund'], { cwd: source, timeoutMs: 900_000 });
  await run('npm', ['run', 'image', '--', 'stage', result], { cwd: source });
  rmSync(join(result, 'test-app'), { recursive: true });
  renameSync(join(source, 'charts/ramet'), join(result, 'chart'));
}

/** Builds it with its own lock file and scripts, unless the cache has it. Only that first time needs the network. */
export async function buildRelease(): Promise<Release> {
  const entry = join(cacheDirectory, `release-${RELEASED_COMMIT}`);
  if (!existsSync(entry)) {
    console.error(`Building release ${RELEASED_VERSION}, once.`);
    mkdirSync(cacheDirectory, { recursive: true });
    const work = mkdtempSync(join(cacheDirectory, 'partial-'));
    try {
      await build(work, join(work, 'result'));
      if (!existsSync(entry)) renameSync(join(work, 'result'), entry);
    } finally {
      rmSync(work, { recursive: true, force: true });
    }
  }
  return { app: join(entry, 'ramet'), chart: join(entry, 'chart') };
}

/** It has the name that the released chart uses by default. */
export async function buildReleasedImage({ app }: Release): Promise<Image> {
  const layer = await cachedLayer('release', [RELEASED_COMMIT], (root) => {
    cpSync(app, join(root, workingDirectory), { recursive: true });
  });
  return { name: `ramet:${RELEASED_VERSION}`, entrypoint: rametEntrypoint, layers: [await nodeLayer(), layer] };
}
