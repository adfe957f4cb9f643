// Installs and builds, each only if it is stale. Plain JavaScript, because it runs before anything is installed.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import {
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  realpathSync,
  rmSync,
  statSync,
  unlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const DIGEST_FILE = 'dist/.source-digest';
const OUTPUTS = ['dist/cli/main.js', 'dataplane/codec/kernel.wasm', DIGEST_FILE];

function readJson(path) {
  return existsSync(path) ? JSON.parse(readFileSync(path, 'utf8')) : undefined;
}

function fail(message) {
  console.error(message);
  process.exit(1);
}

function checkNode() {
  const least = readJson('package.json').engines.node.replace('>=', '');
  if (process.versions.node.localeCompare(least, 'en', { numeric: true }) >= 0) return;
  fail(`Ramet needs Node ${least} or newer, and this is ${process.versions.node}.`);
}

/** The flags overrule what an outer `npm install --global` or `npm pack --dry-run` hands down to this script. */
function npm(...words) {
  const local = ['--global=false', '--location=project', '--prefix=.', '--dry-run=false'];
  // Standard output is left to the command that follows, and to `npm pack --json`.
  const { status } = spawnSync('npm', [...words, ...local], { stdio: ['ignore', 2, 2] });
  if (status !== 0) fail(`"npm ${words.join(' ')}" failed. Fix what it reports above, and try again.`);
}

function isInstalled() {
  return Object.entries(readJson('package-lock.json').packages).every(
    ([path, { version, optional }]) =>
      path === '' || optional || readJson(join(path, 'package.json'))?.version === version,
  );
}

function digestSources() {
  const inTrees = readJson('tsconfig.build.json').include.flatMap((tree) =>
    readdirSync(tree, { recursive: true }).map((name) => join(tree, name)),
  );
  const digest = createHash('sha256');
  for (const path of [
    ...inTrees.sort(),
    'package-lock.json',
    'tsconfig.json',
    'scripts/build.ts',
    'scripts/bundle-page.ts',
  ]) {
    if (path.endsWith('.wasm') || !statSync(path, { throwIfNoEntry: false })?.isFile()) continue;
    digest.update(`${path}\0`).update(readFileSync(path));
  }
  return digest.digest('hex');
}

function setUp() {
  if (!isInstalled()) {
    console.error('Installing the dependencies.');
    // Not `npm ci`, which would empty node_modules under an npm that is running this script.
    npm('install', '--no-save', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund');
  }
  const digest = digestSources();
  if (OUTPUTS.every(existsSync) && readFileSync(DIGEST_FILE, 'utf8') === digest) return;
  console.error('Building.');
  rmSync(DIGEST_FILE, { force: true });
  npm('run', 'build', '--silent');
  writeFileSync(DIGEST_FILE, digest);
}

/**
 * For `npm install --global GIT_URL`, npm prepares a temporary clone with an inner install that is wrongly global too.
 * That puts a link to the clone in place of the directory that the outer install is filling. Gives that link, if so.
 */
function findLinkToTemporaryClone() {
  const prefix = process.env.npm_config_global_prefix;
  if (!prefix || !/_cacache\/tmp\/git-clone[^/]*$/.test(process.cwd())) return undefined;
  const installed = join(prefix, 'lib/node_modules', readJson('package.json').name);
  return existsSync(installed) && realpathSync(installed) === process.cwd() ? installed : undefined;
}

/** Makes the link a directory again, with the dependencies that were lost with it or were unpacked through it. */
function mendGlobalInstall(installed) {
  unlinkSync(installed);
  mkdirSync(installed);
  rmSync('node_modules', { recursive: true, force: true, maxRetries: 10 });
  setUp();
  for (const [path, { dev }] of Object.entries(readJson('package-lock.json').packages)) {
    if (path !== '' && !dev && existsSync(path)) cpSync(path, join(installed, path), { recursive: true });
  }
}

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
checkNode();
const link = findLinkToTemporaryClone();
if (link === undefined) setUp();
// The script runs in the inner install, which npm marks so, and again after it.
else if (!process.env._PACOTE_NO_PREPARE_) mendGlobalInstall(link);
