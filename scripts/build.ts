import { spawnSync } from 'node:child_process';
import { chmodSync, cpSync, readFileSync, renameSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import asc from 'assemblyscript/asc';
import { bundlePage } from './bundle-page.js';

const root: string = fileURLToPath(new URL('..', import.meta.url));

/** Files that the compiled code finds beside itself, just as the source does. */
function copyAssets(directory: string, pattern: RegExp): void {
  const filter = (path: string): boolean => statSync(path).isDirectory() || pattern.test(path);
  cpSync(join(root, directory), join(root, 'dist', directory), { recursive: true, filter });
}

/** Into the source tree, where the tests load it. */
async function compileCodecKernel(): Promise<void> {
  const path = join(root, 'dataplane/codec/kernel');
  const { error, stderr, binary } = await asc.compileString(readFileSync(`${path}.as`, 'utf8'), {
    enable: ['simd'],
    optimizeLevel: 3,
    runtime: 'stub',
    // In pages of 64 KiB. Small enough to stay in the processor's cache.
    initialMemory: 2,
    maximumMemory: 2,
  });
  if (error !== null || binary === null) throw new Error(`${path}.as does not compile:\n${stderr.toString()}`);
  // Renamed into place, so that a process that starts during a build never loads half a file.
  writeFileSync(`${path}.${process.pid}.tmp`, binary);
  renameSync(`${path}.${process.pid}.tmp`, `${path}.wasm`);
}

await compileCodecKernel();
const compiler = spawnSync('npx', ['tsc', '--project', 'tsconfig.build.json'], { cwd: root, stdio: 'inherit' });
await bundlePage(root);
copyAssets('optimizer', /\.(csv|md)$/);
copyAssets('policy', /\.rules$/);
copyAssets('dataplane', /\.wasm$/);
chmodSync(join(root, 'dist/cli/main.js'), 0o755);
process.exitCode = compiler.status ?? 1;
