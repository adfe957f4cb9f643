// The README's commands that need no cluster, in a copy of the checkout where nothing is installed or built.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { GetObjectCommand, S3Client } from '@aws-sdk/client-s3';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { checkout } from '../../scripts/cluster/cache.js';
import { run } from '../../scripts/cluster/run.js';
import { waitFor } from '../../scripts/cluster/wait.js';
import { codeBlocks } from './code-blocks.js';

const clone = mkdtempSync(join(tmpdir(), 'ramet-quick-start-'));
// npm has put this checkout's tools on the PATH, where they would hide one that the copy failed to install.
const PATH = process.env.PATH.split(delimiter)
  .filter((directory) => !directory.includes('node_modules'))
  .join(delimiter);
const asReader = { cwd: clone, env: { ...process.env, PATH } };
const shell = (commands) => ['--norc', '-euo', 'pipefail', '-c', commands];
const type = (commands) => run('bash', shell(commands), asReader);

beforeAll(async () => {
  const listed = await run('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'], { cwd: checkout });
  for (const path of listed.split('\0')) {
    if (path !== '' && existsSync(join(checkout, path))) cpSync(join(checkout, path), join(clone, path));
  }
}, 120_000);
afterAll(() => rmSync(clone, { recursive: true, force: true }), 120_000);

function isAlive(group) {
  try {
    return process.kill(group, 0);
  } catch {
    return false;
  }
}

test('`npm start` needs only Node, serves with the keys that it prints, and ends at Ctrl-C', async () => {
  const [start, ...others] = codeBlocks('README.md', 'Ramet', 'sh')[0].trim().split('\n');
  // CI runs that one by itself.
  expect(others).toEqual(['npm test']);

  // In a process group of its own, since Ctrl-C reaches a whole group.
  const child = spawn('bash', shell(start), { ...asReader, detached: true, stdio: ['ignore', 'pipe', 'inherit'] });
  const closed = once(child, 'close');
  const group = -child.pid;
  onTestFinished(() => void (isAlive(group) && process.kill(group, 'SIGKILL')));
  let printed = '';
  child.stdout.setEncoding('utf8').on('data', (text) => {
    printed += text;
  });
  await waitFor('its last line', () => printed.includes('Ctrl-C') || child.exitCode !== null, 540_000);
  expect(printed).toMatch(/Written in eastus .* measured.*Read in \w+ .* measured.*Ctrl-C/s);

  const exports = printed.match(/^ +export .*$/gm).join('\n');
  const variables = JSON.parse(await type(`${exports}\nnode --print 'JSON.stringify(process.env)'`));
  const client = new S3Client({
    endpoint: variables.AWS_ENDPOINT_URL,
    region: variables.AWS_REGION,
    credentials: { accessKeyId: variables.AWS_ACCESS_KEY_ID, secretAccessKey: variables.AWS_SECRET_ACCESS_KEY },
    maxAttempts: 1,
  });
  onTestFinished(() => client.destroy());
  const read = () => client.send(new GetObjectCommand({ Bucket: 'photos', Key: 'hello.txt' }));
  expect(await (await read()).Body.transformToString()).toContain('Hello from eastus');

  process.kill(group, 'SIGINT');
  await closed;
  await expect(read()).rejects.toThrow(/ECONNREFUSED|ECONNRESET|socket hang up/);
});

test('`ramet plan` and `ramet recommend` print a plan, YAML and a page', async () => {
  const printed = await type(codeBlocks('README.md', 'What latency costs', 'sh').join(''));
  expect(printed).toMatch(/^global: .*^ +Code +\d+ data.*^ +Lower bound .*^kind: GeoStorageClass$/ms);
  expect(readFileSync(join(clone, 'plans.html'), 'utf8')).toMatch(/^<!doctype html>/i);
});

test.each([
  ['docs/plans.md', 'Goals and plans'],
  ['docs/plans.md', 'A pinned code'],
  ['docs/recommend.md', 'Recommendations'],
])('%s shows under "%s" what its command prints', async (page, heading) => {
  const [prompt, ...shown] = codeBlocks(page, heading, 'console')[0].split('\n');
  const printed = await type(prompt.replace(/^\$ /, 'npx '));
  expect(printed.split('\n')).toEqual(expect.arrayContaining(shown.filter((line) => line.trim() !== '…')));
});
