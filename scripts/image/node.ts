// The base layer of the images that are built with no engine: the Node that the Dockerfile ships, and its libraries.
import { chmodSync, cpSync, mkdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join, normalize } from 'node:path';
import { checkout } from '../cluster/cache.js';
import { installPackages } from '../cluster/conda.js';
import { run, UsageError } from '../cluster/run.js';
import { cachedLayer, type Layer } from './layer.js';

/** As exact as the base image's tag is: `26` for node:26-slim. */
export function shippedNodeVersion(dockerfile = readFileSync(join(checkout, 'Dockerfile'), 'utf8')): string {
  const version = /^ARG BASE=node:(\d+(?:\.\d+){0,2})\b/m.exec(dockerfile)?.[1];
  if (version) return version;
  throw new UsageError('The Dockerfile names no version of Node. Give it a line such as: ARG BASE=node:26-slim');
}

/** Gives the directory that holds its bin/ and lib/. */
export function installShippedNode(): Promise<string> {
  return installPackages('node', [`nodejs=${shippedNodeVersion()}`]);
}

export async function nodeLayer(): Promise<Layer> {
  const prefix = await installShippedNode();
  const node = join(prefix, 'bin/node');
  const libraries = (await run('ldd', [node])).match(/\/\S+(?= \(0x)/g) ?? [];
  const files = [node, ...libraries.map(normalize)];
  const recipe = readFileSync(new URL(import.meta.url), 'utf8');
  return cachedLayer('node', [recipe, ...files.map((file) => `${file} ${statSync(file).mtimeMs}`)], (root) => {
    // Node looks for its own libraries in ../lib. The C library comes from this machine, and keeps its path.
    for (const file of files) cpSync(file, join(root, file.replace(prefix, '/usr/local')), { dereference: true });
    for (const directory of ['etc', 'tmp']) mkdirSync(join(root, directory));
    chmodSync(join(root, 'tmp'), 0o1777);
    writeFileSync(join(root, 'etc/nsswitch.conf'), 'hosts: files dns\n');
  });
}
