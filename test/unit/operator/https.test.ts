import { createPrivateKey } from 'node:crypto';
import { expect, test } from 'vitest';
import { judgeCertificate, readCertificate } from '../../../operator/decisions/certificate.js';
import { placementsOf } from '../../../operator/decisions/epochs.js';
import { buildConfigMap } from '../../../operator/objects/bucket-objects.js';
import { buildServices } from '../../../operator/objects/services.js';
import { buildDeployment, buildStatefulSets } from '../../../operator/objects/workloads.js';
import { makeCertificate } from '../../end-to-end/support/certificate.js';
import { HOUR_MS, newRecord, running } from './fixtures.js';

const { cert, key } = makeCertificate(['DNS:*.system.svc']);
const encrypted = createPrivateKey(key).export({
  type: 'pkcs8',
  format: 'pem',
  cipher: 'aes-128-cbc',
  passphrase: 'x',
});
const judge = (certText, keyText, hosts = [], nowMs = Date.now()) =>
  judgeCertificate('tls', readCertificate({ 'tls.crt': btoa(certText), 'tls.key': btoa(keyText) }), hosts, nowMs);

test.each([
  ['has no tls.crt', '', key],
  ['has no tls.key', cert, ''],
  ['has no PEM certificate', key, cert],
  ['has no PEM certificate', btoa(cert), btoa(key)],
  ['has no unencrypted PEM private key', cert, encrypted],
  ['does not belong', cert, makeCertificate().key],
  ['is refused by TLS', `${cert}-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----\n`, key],
])('a Secret that %s is told apart', (cause, certText, keyText) => {
  expect(judge(certText, keyText)).toEqual({
    holds: false,
    reason: 'InvalidCertificate',
    message: expect.stringContaining(cause),
  });
});

test('a certificate is held against the clock and the endpoints', () => {
  const reasonIn = (hours) => judge(cert, key, [], Date.now() + hours * HOUR_MS).reason;
  expect([-1, 1, 49].map(reasonIn)).toEqual(['CertificateNotYetValid', 'CertificateValid', 'CertificateExpired']);
  expect(judge(cert.replaceAll('\n', '\r\n'), key, ['a.system.svc']).message).toMatch(/valid until \S+$/);
  expect(judge(cert, key, ['a.other.svc']).message).toContain('does not name a.other.svc');
});

test('HTTPS changes the gateways, their Services and the ConfigMap, and no server', () => {
  const workloads = { image: 'ramet', acceptor: {}, fragmentServer: {}, gateway: { replicas: 1 } };
  const around = [running.regions[0], { namespace: 'system', workloads }];
  const plain = { ...newRecord(), pinnedAddresses: [['global-eastus-gateway', '10.0.0.1']] };
  const secure = { ...plain, s3: { tlsSecretName: 'tls' } };
  const [site] = placementsOf(plain);
  expect(buildStatefulSets(secure, site, around[1])).toEqual(buildStatefulSets(plain, site, around[1]));
  expect(buildDeployment(secure, ...around).spec.template.spec.volumes.at(-1).secret).toMatchObject({
    secretName: 'tls',
    optional: true,
  });
  const portsOf = (record) =>
    buildServices(record, 'system')
      .at(-1)
      .spec.ports.map(({ port }) => port);
  expect([plain, secure].map(portsOf)).toEqual([[80], [80, 443]]);

  const account = { kind: 'Account', metadata: { name: 'backups' }, spec: { className: 'global' } };
  const [before, after] = [plain, secure].map((record) => buildConfigMap(account, {}, record, 'system').data);
  expect(Object.keys(before).filter((name) => /HTTPS|NAME/.test(name))).toEqual([]);
  expect(after).toMatchObject({
    BUCKET_HTTPS_ENDPOINT: 'https://global-gateway.system.svc',
    BUCKET_HTTPS_ENDPOINT_EASTUS: 'https://global-eastus-gateway.system.svc',
  });
});
