// What goes into /app. The Dockerfile and the engine-less images both take their files from here.
import { cpSync, existsSync, readFileSync } from 'node:fs';
import { basename, dirname, join, relative } from 'node:path';
import { checkout } from '../cluster/cache.js';
import { UsageError } from '../cluster/run.js';

interface Manifest {
  readonly version: string;
  readonly dependencies?: Record<string, string>;
  readonly optionalDependencies?: Record<string, string>;
  readonly peerDependencies?: Record<string, string>;
  readonly peerDependenciesMeta?: Record<string, { optional?: boolean }>;
}

export interface Package {
  /** Relative to the checkout. */
  readonly path: string;
  readonly version: string;
}

function readManifest(path: string): Manifest {
  return JSON.parse(readFileSync(join(checkout, path, 'package.json'), 'utf8')) as Manifest;
}

/** Looks for a package where Node would, but never above the checkout. */
function locate(name: string, from: string): string | undefined {
  const path = join(from, 'node_modules', name);
  if (existsSync(join(checkout, path, 'package.json'))) return path;
  return from === '.' ? undefined : locate(name, dirname(from));
}

/** The installed packages that the named ones need at run time. Taking those needs no network. */
function closure(names: readonly string[]): Package[] {
  const versions = new Map<string, string>();
  const visit = (name: string, from: string, optional: boolean): void => {
    const path = locate(name, from);
    if (path === undefined && !optional) throw new UsageError(`The package ${name} is not installed. Run: npm ci`);
    if (path === undefined || versions.has(path)) return;
    const { version, dependencies, optionalDependencies = {}, ...peers } = readManifest(path);
    versions.set(path, version);
    for (const next of Object.keys({ ...dependencies, ...optionalDependencies })) {
      visit(next, path, next in optionalDependencies);
    }
    for (const next of Object.keys(peers.peerDependencies ?? {})) {
      if (!peers.peerDependenciesMeta?.[next]?.optional) visit(next, path, true);
    }
  };
  for (const name of names) visit(name, '.', false);
  return [...versions].map(([path, version]) => ({ path, version }));
}

export function productionPackages(): Package[] {
  return closure(Object.keys(readManifest('.').dependencies ?? {}));
}

export function testAppPackages(): Package[] {
  return closure(['@aws-sdk/client-s3']);
}

export function stagePackages(packages: readonly Package[], destination: string): void {
  for (const { path } of packages) {
    const source = join(checkout, path);
    // Nested packages have entries of their own. Types and source maps are half the files, and never loaded.
    const filter = (file: string): boolean =>
      relative(source, file) !== 'node_modules' && !/\.(d\.[cm]?ts|[cm]?[jt]s\.map)$/.test(basename(file));
    cpSync(source, join(destination, path), { recursive: true, filter });
  }
}

/** An image is a distribution, so the licence and the notices go with the code. */
export const codePaths: readonly string[] = ['dist', 'package.json', 'LICENSE', 'NOTICE'];

export function stageCode(destination: string): void {
  if (!existsSync(join(checkout, 'dist'))) throw new UsageError('There is no dist/ to stage. Run: npm run build');
  for (const name of codePaths) {
    cpSync(join(checkout, name), join(destination, name), { recursive: true });
  }
}
