import { spawnSync } from 'node:child_process';
import { chmodSync, cpSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root: string = fileURLToPath(new URL('..', import.meta.url));

/** Files that the compiled code finds beside itself, just as the source does. */
function copyAssets(directory: string, pattern: RegExp): void {
  const filter = (path: string): boolean => statSync(path).isDirectory() || pattern.test(path);
  cpSync(join(root, directory), join(root, 'dist', directory), { recursive: true, filter });
}

const compiler = spawnSync('npx', ['tsc', '--project', 'tsconfig.build.json'], { cwd: root, stdio: 'inherit' });
copyAssets('optimizer', /\.(csv|md)$/);
copyAssets('dataplane', /\.wasm$/);
chmodSync(join(root, 'dist/cli/main.js'), 0o755);
process.exitCode = compiler.status ?? 1;
