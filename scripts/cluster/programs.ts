// Builds Kubernetes, etcd, Helm and CoreDNS from the Go modules in programs/.
import { existsSync, mkdirSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { cacheDirectory, cacheKey, checkout } from './cache.js';
import { requireGo } from './prerequisites.js';
import { runAttached } from './run.js';

const sources = join(checkout, 'scripts/cluster/programs');
const modules = [
  { name: 'kubernetes', main: 'pause/main.go', packages: ['tool', './pause'] },
  { name: 'coredns', main: 'main.go', packages: ['.'] },
];

function read(module: string, file: string): string {
  return readFileSync(join(sources, module, file), 'utf8');
}

function buildFlags(): string[] {
  const match = /k8s\.io\/kubernetes (v(\d+)\.(\d+)\.\d+)/.exec(read('kubernetes', 'go.mod'));
  if (!match) throw new Error('scripts/cluster/programs/kubernetes/go.mod names no release of k8s.io/kubernetes.');
  const stamp = '-X k8s.io/component-base/version';
  return [
    '-trimpath',
    '-buildvcs=false',
    // Inlining and debug information cost build time, which matters more here than the programs' speed.
    '-gcflags=all=-l -dwarf=false',
    '-gcflags=std=-dwarf=false',
    `-ldflags=-s -w ${stamp}.gitVersion=${match[1]} ${stamp}.gitMajor=${match[2]} ${stamp}.gitMinor=${match[3]}`,
  ];
}

export function programsDirectory(): string {
  const files = modules.flatMap(({ name, main }) => ['go.mod', 'go.sum', main].map((file) => read(name, file)));
  return join(cacheDirectory, `programs-${cacheKey([process.arch, ...buildFlags(), ...files])}`);
}

export async function ensurePrograms(): Promise<string> {
  const directory = programsDirectory();
  if (existsSync(directory)) return directory;
  await requireGo();
  console.error(`Building Kubernetes into ${directory}. This happens once, and takes some minutes.`);
  // The directory gets its name only when complete, so an interrupted build is never taken for a finished one.
  const partial = `${directory}.partial`;
  rmSync(partial, { recursive: true, force: true });
  mkdirSync(partial, { recursive: true });
  for (const { name, packages } of modules) {
    const status = await runAttached('go', ['build', ...buildFlags(), '-o', `${partial}/`, ...packages], {
      cwd: join(sources, name),
      env: { GOGC: '400', ...process.env, CGO_ENABLED: '0' },
    });
    if (status !== 0) throw new Error(`go build failed in ${join(sources, name)} with status ${status}.`);
  }
  renameSync(join(partial, 'server'), join(partial, 'etcd'));
  renameSync(partial, directory);
  return directory;
}
