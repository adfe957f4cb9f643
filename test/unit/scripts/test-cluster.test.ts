import { execFileSync, spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { checkout } from '../../../scripts/cluster/cache.js';
import { clusterLayout, nodeCountMax } from '../../../scripts/cluster/layout.js';
import { quote } from '../../../scripts/cluster/machine.js';
import { programOfPackage, requirePackages } from '../../../scripts/cluster/prerequisites.js';
import { checkRegions, regionsIn } from '../../../scripts/cluster/regions.js';
import { imageUser, workingDirectory } from '../../../scripts/image/archive.js';
import { rametEntrypoint } from '../../../scripts/image/images.js';
import { shippedNodeVersion } from '../../../scripts/image/node.js';
import { productionPackages } from '../../../scripts/image/stage.js';

const read = (path: string) => readFileSync(join(checkout, path), 'utf8');

function temporaryDirectory() {
  const directory = mkdtempSync(join(tmpdir(), 'ramet-scripts-'));
  onTestFinished(() => rmSync(directory, { recursive: true }));
  return directory;
}

test('takes the regions from Region resources alone', () => {
  const directory = temporaryDirectory();
  expect(() => regionsIn(directory)).toThrow('--regions');
  const resource = (kind: string, name: string) => `kind: ${kind}\nmetadata: { name: ${name} }\n---\n`;
  writeFileSync(join(directory, 'a.yaml'), resource('Region', 'eastus') + resource('Bucket', 'photos'));
  writeFileSync(join(directory, 'b.yml'), resource('Region', 'westus') + resource('Region', 'eastus'));
  expect(regionsIn(directory)).toEqual(['eastus', 'westus']);
});

test.each([[['']], [['East US']], [['../a']], [['a-']], [['a\n']], [['a', 'a']]])('refuses the regions %j', (names) => {
  expect(() => checkRegions(names)).toThrow(/cannot name a region|named twice/);
});

test('clusters share no name or address, and links fit the 15 characters of an interface name', () => {
  const nodes = [0, 1, 2].flatMap((index) => {
    const regions = Array.from({ length: nodeCountMax }, (_, position) => `region-${index}-${position}`);
    return clusterLayout(regions, index).nodes;
  });
  const values = nodes.flatMap((node) => Object.values(node));
  expect(new Set(values).size).toBe(values.length);
  expect(nodes.filter((node) => node.link.length > 15)).toEqual([]);
});

test('quoted words reach a program unchanged', () => {
  const word = `it's $HOME "a b" \\ *`;
  expect(execFileSync('sh', ['-c', `printf %s ${quote(word)}`], { encoding: 'utf8' })).toBe(word);
});

test('names the missing packages, which are those that CI installs', () => {
  const packages = read('scripts/cluster/debian-packages.txt').trim().split('\n');
  expect(Object.keys(programOfPackage)).toEqual(packages);
  expect(() => requirePackages([temporaryDirectory()])).toThrow(`apt-get install ${packages.join(' ')}`);
});

test('KUBECONFIG alone does not send the tests to a cluster', () => {
  const env = { ...process.env, KUBECONFIG: join(temporaryDirectory(), 'absent'), RAMET_IMAGE: '' };
  const args = ['--import', 'tsx', 'scripts/cluster/main.ts', 'test'];
  const { status, stderr } = spawnSync(process.execPath, args, { cwd: checkout, env, encoding: 'utf8' });
  expect(stderr).toContain('set RAMET_IMAGE');
  expect(status).toBe(2);
});

test("the Dockerfile has the test image's user, directory and entrypoint", () => {
  const lines = read('Dockerfile').trim().split('\n');
  expect(lines).toContain(`USER ${imageUser}`);
  expect(lines).toContain(`WORKDIR ${workingDirectory}`);
  expect(JSON.parse(lines.at(-1)?.replace('ENTRYPOINT ', '') ?? '')).toEqual(rametEntrypoint);
});

test("the test image's Node is that of the Dockerfile's base", () => {
  expect(read('Dockerfile')).toContain(`ARG BASE=node:${shippedNodeVersion()}-`);
  expect(shippedNodeVersion('# A comment\nARG BASE=node:28.1.0-slim\n')).toBe('28.1.0');
  expect(() => shippedNodeVersion('ARG BASE=node:lts\n')).toThrow('names no version');
});

test('the image takes the packages that the lock file marks for production, and no others', () => {
  const locked = Object.entries<Record<string, unknown>>(JSON.parse(read('package-lock.json')).packages);
  const pathsWithout = (...marks: string[]) =>
    locked.filter(([path, entry]) => path !== '' && !marks.some((mark) => entry[mark])).map(([path]) => path);
  const staged = productionPackages().map(({ path }) => path);
  expect(staged).toEqual(expect.arrayContaining(pathsWithout('dev', 'optional', 'devOptional')));
  expect(pathsWithout('dev')).toEqual(expect.arrayContaining(staged));
});
