// Installs and builds, each only if it is stale. Plain JavaScript, because it runs before anything is installed.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import {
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
  for (const path of [...inTrees.sort(), 'package-lock.json', 'tsconfig.json', 'scripts/build.ts']) {
    if (path.endsWith('.wasm') || !statSync(path, { throwIfNoEntry: false })?.isFile()) continue;
    digest.update(`${path}\0`).update(readFileSync(path));
  }
  return digest.digest('hex');
}

/**
 * For `npm install --global GIT_URL`, npm prepares a temporary clone with an inner install that is wrongly global too.
 * That leaves a link to the clone where the package belongs, so npm would unpack into the clone and then delete it.
 * This script runs once in the inner install and once after it, when the link can be made a directory again.
 */
function unlinkTemporaryClone() {
  const { npm_config_global_prefix: prefix, _PACOTE_NO_PREPARE_: isInnerInstall } = process.env;
  if (!prefix || isInnerInstall || !/_cacache\/tmp\/git-clone[^/]*$/.test(process.cwd())) return;
  const installed = join(prefix, 'lib/node_modules', readJson('package.json').name);
  if (!existsSync(installed) || realpathSync(installed) !== process.cwd()) return;
  unlinkSync(installed);
  mkdirSync(installed);
}

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
checkNode();
unlinkTemporaryClone();
if (!isInstalled()) {
  console.error('Installing the dependencies.');
  // Not `npm ci`, which would empty node_modules under an npm that is running this script.
  npm('install', '--no-save', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund');
}
const digest = digestSources();
if (!OUTPUTS.every(existsSync) || readFileSync(DIGEST_FILE, 'utf8') !== digest) {
  console.error('Building.');
  rmSync(DIGEST_FILE, { force: true });
  npm('run', 'build', '--silent');
  writeFileSync(DIGEST_FILE, digest);
}
