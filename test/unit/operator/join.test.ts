import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:https';
import { tmpdir } from 'node:os';
import { join as joinPath } from 'node:path';
import { afterAll, beforeEach, expect, test } from 'vitest';
import { parse } from 'yaml';
import { join } from '../../../cli/join-action.js';
import { HubClient } from '../../../operator/clusters/hub-client.js';
import { buildIndexSecret } from '../../../operator/objects/member-objects.js';
import { makeCertificate } from '../../end-to-end/support/certificate.js';

const directory = mkdtempSync(joinPath(tmpdir(), 'ramet-join-'));
const certificate = makeCertificate();
const TOKEN = 'the-members-token';
const index = { formatVersion: 1, term: 'now', regions: [], classes: [] };
const member = { metadata: { name: 'eu', uid: 'new' } };
const operatorWith = (...args) => ({ spec: { template: { spec: { containers: [{ args }] } } } });
const tokenOf = (uid, token) => ({ metadata: { ownerReferences: [{ uid }] }, data: { token: btoa(token) } });

/** By the last part of the path. A list is given out one at a time. */
let answers = {};
const server = createServer(certificate, (request, response) => {
  const isKnown = ['Bearer admin', `Bearer ${TOKEN}`].includes(request.headers.authorization);
  const found = isKnown ? (answers[request.url.split('/').at(-1)] ?? 404) : 401;
  const answer = Array.isArray(found) ? found.shift() : found;
  if (typeof answer === 'number') response.writeHead(answer).end('{"message":"No"}');
  else response.end(JSON.stringify(answer));
});
await once(server.listen(0, '127.0.0.1'), 'listening');
const url = `https://127.0.0.1:${server.address().port}`;

const kubeconfig = joinPath(directory, 'config');
writeFileSync(
  kubeconfig,
  JSON.stringify({
    'current-context': 'hub',
    clusters: [{ name: 'hub', cluster: { server: url, 'certificate-authority-data': btoa(certificate.cert) } }],
    users: [{ name: 'admin', user: { token: 'admin' } }],
    contexts: [{ name: 'hub', context: { cluster: 'hub', user: 'admin' } }],
  }),
);
const run = (name, flags = {}) => join(name, { kubeconfig, namespace: 'ramet-system', ...flags });

function memberWith(files) {
  for (const [name, text] of Object.entries({ server: url, 'ca.crt': certificate.cert, token: TOKEN, ...files })) {
    writeFileSync(joinPath(directory, name), text);
  }
  return new HubClient({ hubDirectory: directory, clusterName: 'eu', namespace: 'ramet-system' });
}

beforeEach(() => {
  answers = {
    'ramet-operator': operatorWith('--cluster-name=us'),
    eu: member,
    'ramet-member-eu': tokenOf('new', TOKEN),
    'ramet-share-eu': buildIndexSecret(member, index),
  };
});
afterAll(() => {
  server.close().closeAllConnections();
  rmSync(directory, { recursive: true });
});

test('its values let a member read its share, and never hold the token of an earlier MemberCluster', async () => {
  Object.assign(answers, { eu: [404, member], memberclusters: member });
  answers['ramet-member-eu'] = [tokenOf('old', 'revoked'), tokenOf('new', TOKEN)];
  const { stdout, stderr } = await run('eu');
  const { clusterName, hub } = parse(stdout);
  expect([clusterName, hub.namespace]).toEqual(['eu', 'ramet-system']);
  expect(stderr).toContain('Give --server');
  expect(stderr).not.toContain(TOKEN);
  const client = memberWith({ server: hub.server, 'ca.crt': hub.certificateAuthority, token: `${hub.token}\r\n` });
  expect(await client.readIndex()).toEqual(index);
});

test.each([
  ['EU_1', {}, {}, 'lower-case'],
  ['us', {}, {}, 'name of a hub'],
  ['eu', { server: 'hub.example.com:6443' }, {}, 'https://'],
  ['eu', {}, { 'ramet-operator': 404 }, 'not installed in namespace'],
  ['eu', {}, { 'ramet-operator': operatorWith('--hub-dir=/etc/ramet-hub') }, 'is a member'],
  ['eu', {}, { eu: 404 }, 'Upgrade its Helm release'],
  ['eu', {}, { eu: 403 }, 'administrator'],
])('joining %s with %o against %o says "%s"', async (name, flags, state, words) => {
  Object.assign(answers, state);
  await expect(run(name, flags)).rejects.toThrow(words);
});

test.each([
  [{ token: 'revoked' }, {}, 'it was revoked'],
  [{ token: `${TOKEN}\n${TOKEN}` }, {}, 'has spaces'],
  [{ server: url.replace('https', 'http') }, {}, 'not an https:// URL'],
  [{ 'ca.crt': '' }, {}, 'certificate'],
  [{}, { 'ramet-share-eu': 403 }, 'as cluster "eu"'],
  [{}, { 'ramet-share-eu': buildIndexSecret(member, { ...index, formatVersion: 2 }) }, 'release of Ramet'],
  [{}, { 'ramet-share-eu': { data: { 'share.json': btoa(`{"key":${TOKEN}}`) } } }, 'is damaged'],
])('a member that cannot use the hub says why, and quotes no secret: %#', async (files, state, words) => {
  Object.assign(answers, state);
  const client = memberWith(files);
  const message = await client.readIndex().catch((error) => client.explain(error));
  expect(message).toContain(words);
  expect(message).not.toContain(TOKEN.slice(0, 8));
});
