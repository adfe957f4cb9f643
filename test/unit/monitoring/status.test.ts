import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:https';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { afterAll, afterEach, beforeEach, expect, test, vi } from 'vitest';
import { reportStatus } from '../../../cli/status/report-status.js';
import { makeCertificate } from '../../end-to-end/support/certificate.js';
import { degradedClass } from './degraded-class.js';

const directory = mkdtempSync(join(tmpdir(), 'ramet-status-'));
const certificate = makeCertificate();
let answers = {};
const server = createServer(certificate, (request, response) => {
  const answer = request.headers.authorization === 'Bearer secret' ? answers[/\w+(?=\?|$)/.exec(request.url)[0]] : 401;
  if (answer === 'hang up') request.socket.destroy();
  else if (typeof answer === 'number') response.writeHead(answer).end('{"message":"No."}');
  else response.end(JSON.stringify({ items: answer }));
});
await once(server.listen(0, '127.0.0.1'), 'listening');

function write(name, content) {
  writeFileSync(join(directory, name), typeof content === 'string' ? content : JSON.stringify(content));
  return join(directory, name);
}

const cluster = {
  server: `https://127.0.0.1:${server.address().port}/`,
  'certificate-authority-data': btoa(certificate.cert),
};
const config = {
  'current-context': 'good',
  clusters: [{ name: 'only', cluster }],
  users: [
    { name: 'good', user: { token: 'secret' } },
    { name: 'bad', user: { token: 'wrong' } },
  ],
  contexts: ['good', 'bad'].map((name) => ({ name, context: { cluster: 'only', user: name } })),
};
const status = (className?, flags = {}) => reportStatus(className, { output: 'table', ...flags });
const renewed = (agoMs) => [{ spec: { renewTime: new Date(Date.now() - agoMs).toISOString() } }];

beforeEach(() => {
  answers = { geostorageclasses: [degradedClass], leases: renewed(0) };
  vi.stubEnv('KUBECONFIG', write('config', config));
});
afterEach(() => void vi.unstubAllEnvs());
afterAll(() => {
  server.close().closeAllConnections();
  rmSync(directory, { recursive: true });
});

test('it warns of a member that is not heard', async () => {
  const conditions = [{ type: 'Ready', status: 'False', message: 'It does not report.' }];
  Object.assign(answers, { memberclusters: [{ metadata: { name: 'eu' }, status: { conditions } }] });
  expect((await status()).stderr).toBe('Warning: member eu: It does not report.\n');
});

test('it shows how much space a class has, and says when it is full', async () => {
  const space = {
    usedBytes: 2 ** 30,
    freeBytes: 2 ** 33,
    fullestPod: 'a',
    fullestPercent: 100,
    fullestResource: 'Inodes',
  };
  const statusWith = (full) => {
    const conditions = [...degradedClass.status.conditions, { type: 'Full', ...full }];
    answers.geostorageclasses = [{ ...degradedClass, status: { ...degradedClass.status, space, conditions } }];
    return status();
  };
  const { stdout } = await statusWith({ status: 'True', reason: 'VolumeFull', message: 'Delete objects.' });
  expect(stdout).toContain('ready, but degraded and full');
  expect(stdout).toMatch(/Space +1 GiB used, 8 GiB free. The fullest volume, of a, is at 100% of its inodes/);
  expect(stdout).toMatch(/Full +VolumeFull: Delete objects./);
  expect((await statusWith({ status: 'False', reason: 'HasRoom', message: '' })).stdout).not.toContain('HasRoom');
});

test('it shows all of a class on one screen', async () => {
  const { stdout, stderr } = await status();
  expect(stderr).toBe('');
  expect(stdout).toMatchInlineSnapshot(`
    "global: ready, but degraded

      Plan         global-1: Linearizable, 1+2 code, 3x storage
      Leader       eastus
      Failures     It can lose no more sites (faultTolerance is 1)
      Redundancy   12 objects (2 KiB) are below full redundancy.
      Migration    Moving, 40% of the way to global-2. 40 of 100 objects are in epoch 2. About 90 s left.
      SLO          Reads take over 80ms in eastus.
      Applied      Refused: The quota is used up.

      SITE         STATE
      eastus       up
      westeurope   down (NotRunning): Its last words: [2J bye
      westus2      up

      GATEWAY      READ   PREDICTED       WRITE   PREDICTED   STATE
      eastus    81.5 ms     68.0 ms   ~140.0 ms    136.0 ms   up
      ~ from measured round trips, since there are few requests
    "
  `);
});

test('JSON has the same under the names of the resource', async () => {
  const { slo, faultTolerance } = degradedClass.spec;
  expect(JSON.parse((await status('global', { output: 'json' })).stdout)).toEqual({
    operatorRunning: true,
    classes: [{ name: 'global', faultTolerance, slo, ...degradedClass.status }],
  });
});

test('it warns of a status that no operator keeps, where it may look', async () => {
  for (const [leases, warns] of [
    [renewed(120_000), true],
    [[], true],
    [403, false],
  ]) {
    answers.leases = leases;
    expect((await status()).stderr.includes('may be out of date')).toBe(warns);
  }
});

test('no class, a class with no status, and a misspelt one', async () => {
  await expect(status('globl')).rejects.toMatchObject({
    exitStatus: 2,
    message: expect.stringMatching(/mean "global"/),
  });
  answers.geostorageclasses = [{ ...degradedClass, status: undefined }];
  expect((await status()).stdout).toBe('global: the operator has not looked at it yet\n');
  answers.geostorageclasses = [];
  expect(await status()).toEqual({ stdout: '', stderr: expect.stringContaining('has no GeoStorageClass') });
  await expect(status('global')).rejects.toThrow('It has none.');
});

test.each([
  [404, /Ramet is not installed/],
  [403, /may not list geostorageclasses/],
  ['hang up', /cannot be read: socket hang up/],
  [undefined, /does not answer as Kubernetes does/],
])('a cluster that answers %s is explained', async (answer, message) => {
  answers.geostorageclasses = answer;
  await expect(status()).rejects.toMatchObject({ exitStatus: 1, message: expect.stringMatching(message) });
});

test('kubeconfigs are merged as kubectl does, and their faults explained', async () => {
  const missing = join(directory, 'missing');
  const first = write('first', { ...config, clusters: [] });
  vi.stubEnv('KUBECONFIG', [missing, first, write('second', { ...config, 'current-context': 'bad' })].join(delimiter));
  expect((await status()).stdout).toContain('global: ready');
  await expect(status(undefined, { context: 'bad' })).rejects.toThrow(/does not accept .* credentials/);
  for (const [flags, message] of [
    [{ context: 'other' }, /no context "other". Give --context "good"/],
    [{ kubeconfig: missing }, /no kubeconfig at .*missing/],
    [{ kubeconfig: first }, /names no cluster/],
    [{ kubeconfig: directory }, /is not a kubeconfig/],
    [{ kubeconfig: write('broken', 'token: secret\n  a: [') }, /^(?!.*secret).*is not a kubeconfig/s],
    [{ kubeconfig: write('unset', { ...config, 'current-context': '' }) }, /no current context/],
  ]) {
    await expect(status(undefined, flags)).rejects.toMatchObject({
      exitStatus: 2,
      message: expect.stringMatching(message),
    });
  }
});
