import { createHmac } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { Agent } from 'node:https';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { connect as connectTls } from 'node:tls';
import * as S3 from '@aws-sdk/client-s3';
import { ChannelCredentials } from '@grpc/grpc-js';
import { pino } from 'pino';
import { expect, onTestFinished, test, vi } from 'vitest';
import { withGateway } from '../../../cli/conflicts/gateway.js';
import { HttpsListener } from '../../../dataplane/gateway/https-listener.js';
import { UpdatesClient } from '../../../dataplane/gateway/updates/updates-client.js';
import { makeCertificate } from '../../end-to-end/support/certificate.js';
import { PHOTOS, startGateway, texts, until } from './harness.js';

test('a host may name the bucket', async () => {
  const { send, outcome, upload } = await startGateway();
  const on = (host) => ({ headers: { host } });
  await send('PUT', '/photos/photos/a', { body: 'x' });
  for (const host of [
    'photos.s3.example.com',
    'PHOTOS.S3.example.com.:9000',
    'photos.localhost',
    'photos.s3.localhost',
  ]) {
    expect((await send('GET', '/photos/a', on(host))).body, host).toBe('x');
    expect(texts((await send('GET', '/', on(host))).body, 'Key')).toEqual(['photos/a']);
  }
  for (const host of ['s3.example.com', 's3.localhost:1', 'logs.other.test', 'logss3.example.com', '[::1]:9000']) {
    expect((await send('GET', '/photos/photos/a', on(host))).body, host).toBe('x');
  }
  expect(await outcome('GET', '/photos/a', on('logs.s3.example.com'))).toBe('403 AccessDenied');
  expect(await outcome('GET', '/a', on('photos/photos.localhost'))).toBe('400 InvalidURI');
  const { id, body } = await upload('/photos/b', ['x']);
  const completed = await send('POST', `/b?uploadId=${id}`, { body, ...on('photos.localhost:1') });
  expect(texts(completed.body, 'Location')).toEqual(['http://photos.localhost:1/b']);
});

test('Signature Version 2 covers the method, path, subresource, headers and time', async () => {
  const { open } = await startGateway();
  const signature = (...lines) => createHmac('sha1', PHOTOS.secretAccessKey).update(lines.join('\n')).digest('base64');
  const request = async (line, ...headers) =>
    (await open([`${line} HTTP/1.1`, 'content-length: 0', ...headers, '', ''].join('\r\n')).reply()).summary;
  const inHeader = (date, resource = '/photos/a%20b') => [
    `date: ${date}`,
    'content-type: a/b',
    'X-Amz-Meta-A: b',
    `authorization: AWS ${PHOTOS.accessKeyId}:${signature('PUT', '', 'a/b', date, 'x-amz-meta-a:b', resource)}`,
  ];
  const now = new Date().toUTCString();
  expect(await request('PUT /photos/a%20b', 'host: a', ...inHeader(now))).toBe('200');
  expect(await request('PUT /a%20b', 'host: photos.localhost', ...inHeader(now))).toBe('200');
  expect(await request('PUT /photos/a%20b', 'host: a', ...inHeader(new Date(1e12).toUTCString()))).toBe(
    '403 RequestTimeTooSkewed',
  );
  for (const [line, ...more] of [
    ['DELETE /photos/a%20b'],
    ['PUT /photos/c'],
    ['PUT /photos/a%20b?tagging'],
    ['PUT /photos/a%20b?x-amz-copy-source=photos/c'],
    ['PUT /photos/a%20b', 'x-amz-copy-source: photos/c'],
  ]) {
    expect(await request(line, 'host: a', ...inHeader(now), ...more), line).toBe('403 SignatureDoesNotMatch');
  }
  const presigned = (expires) => {
    const Signature = signature('GET', '', '', expires, '/photos/a%20b');
    return `GET /photos/a%20b?${new URLSearchParams({ AWSAccessKeyId: PHOTOS.accessKeyId, Expires: expires, Signature })}`;
  };
  expect(await request(presigned(4e9), 'host: a')).toBe('200');
  expect(await request(presigned(1e9), 'host: a')).toBe('403 AccessDenied');
  expect(await request(`${presigned(4e9)}&response-content-type=text/html`, 'host: a')).toBe(
    '403 SignatureDoesNotMatch',
  );
});

async function startHttps(limits) {
  const gateway = await startGateway(limits);
  const directory = mkdtempSync(join(tmpdir(), 'ramet-https-'));
  const file = join(directory, 'tls.pem');
  vi.useFakeTimers({ toFake: ['setInterval'] });
  const listener = new HttpsListener(
    gateway.server,
    { certificateFile: file, keyFile: file },
    pino({ level: 'silent' }),
  );
  onTestFinished(() => {
    vi.useRealTimers();
    listener.close();
    rmSync(directory, { recursive: true });
  });
  await once(listener.listen(0, '127.0.0.1'), 'listening');
  const { port } = listener.address();
  const install = (text) => {
    if (text === undefined) rmSync(file);
    else writeFileSync(file, text);
    vi.advanceTimersByTime(1000);
  };
  const trusting = ({ cert }) => {
    const requestHandler = { httpsAgent: new Agent({ ca: cert, keepAlive: true }) };
    const s3 = gateway.client({ endpoint: `https://127.0.0.1:${port}`, requestHandler });
    return () =>
      s3.send(new S3.HeadBucketCommand({ Bucket: 'photos' })).then(
        () => true,
        () => false,
      );
  };
  return { ...gateway, port, file, install, trusting };
}

test('gRPC shares both ports with S3, and its idle connections do not keep the gateway from stopping', async () => {
  const { install, port, endpoint, server, open } = await startHttps();
  await once(open('PRINT this is neither protocol\r\n\r\n').socket, 'close');
  await once(open('PRI * HTTP/2.0\r\n').socket.end(), 'close');
  const certificate = makeCertificate();
  install(certificate.cert + certificate.key);
  const clients = [
    new UpdatesClient(`localhost:${port}`, ChannelCredentials.createSsl(Buffer.from(certificate.cert)), PHOTOS),
    new UpdatesClient(new URL(endpoint).host, ChannelCredentials.createInsecure(), PHOTOS),
  ];
  for (const client of clients) {
    onTestFinished(() => client.close());
    expect((await client.call('listConflicts', { bucket: 'photos', afterUpdateId: '' })).conflicts).toEqual([]);
  }
  await once(server.close(), 'close');
});

test('ramet conflicts reaches an IP address over HTTPS, if the certificate names that address', async () => {
  const { install, port, file } = await startHttps();
  onTestFinished(() => vi.unstubAllEnvs());
  vi.stubEnv('AWS_CA_BUNDLE', file);
  vi.stubEnv('AWS_ACCESS_KEY_ID', PHOTOS.accessKeyId);
  vi.stubEnv('AWS_SECRET_ACCESS_KEY', PHOTOS.secretAccessKey);
  const listWith = (names) => {
    const { cert, key } = makeCertificate(names);
    install(cert + key);
    return withGateway({ bucket: 'photos', endpoint: `https://127.0.0.1:${port}` }, async (client, bucket) => {
      expect((await client.call('listConflicts', { bucket, afterUpdateId: '' })).conflicts).toEqual([]);
    });
  };
  await listWith(['IP:127.0.0.1']);
  await expect(listWith(['IP:127.0.0.2', 'DNS:gateway.invalid'])).rejects.toThrow('did not serve the call');
});

test('HTTPS follows its certificate, keeps open connections, and keeps the last good pair', async () => {
  const { install, trusting } = await startHttps();
  const [first, second] = [makeCertificate(), makeCertificate()];
  const connected = trusting(first);
  expect(await connected()).toBe(false);
  install(first.cert + first.key);
  expect(await connected()).toBe(true);
  install(second.cert + second.key);
  expect([await connected(), await trusting(first)(), await trusting(second)()]).toEqual([true, false, true]);
  for (const bad of ['', 'nonsense', first.cert, first.cert + second.key]) {
    install(bad);
    expect(await trusting(second)()).toBe(true);
  }
  install(undefined);
  expect(await trusting(second)()).toBe(false);
});

test('HTTPS hangs up on garbage and on handshakes that stall', async () => {
  const { install, trusting, port, seen } = await startHttps({ headersMs: 300 });
  const certificate = makeCertificate();
  install(certificate.cert + certificate.key);
  vi.useRealTimers();
  const sockets = ['', '\x16\x03\x01\x02\x00\x01', 'GET / HTTP/1.1\r\n\r\n', '\xff'.repeat(70_000)].map((text) => {
    const socket = connect(port, '127.0.0.1').on('error', () => undefined);
    socket.resume().write(text, 'latin1');
    return socket;
  });
  await until(() => sockets.every(({ destroyed }) => destroyed) && seen.sockets.every(({ destroyed }) => destroyed));
  await until(trusting(certificate));
});

test('HTTPS hangs up at once on a damaged record', async () => {
  const { install, port, seen } = await startHttps({ headersMs: 600_000 });
  const certificate = makeCertificate();
  install(certificate.cert + certificate.key);
  vi.useRealTimers();
  const socket = connect(port, '127.0.0.1').on('error', () => undefined);
  const secured = connectTls({ socket, host: '127.0.0.1', ca: certificate.cert }).on('error', () => undefined);
  onTestFinished(() => void secured.destroy());
  secured.write('GET / HTTP/1.1\r\nhost: a\r\n\r\n');
  await once(secured, 'data');
  socket.write(Buffer.concat([Buffer.from('1703030020', 'hex'), Buffer.alloc(32)]));
  await until(() => seen.sockets[0].destroyed);
});
