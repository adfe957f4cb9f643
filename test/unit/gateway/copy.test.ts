import * as S3 from '@aws-sdk/client-s3';
import { expect, test } from 'vitest';
import { INLINE_BODY_MAX_BYTES, StoreError } from '../../../dataplane/store/key-value-store.js';
import { completion, digest, failure, startGateway, until } from './harness.js';

const TAG = `"${digest('md5', 'old')}"`;
const from = (source, headers = {}) => ({ headers: { 'x-amz-copy-source': source, ...headers } });

function gate() {
  const it = {};
  it.opened = new Promise((resolve) => (it.open = resolve));
  return it;
}

test('a copy keeps or replaces the headers, tags and checksum', async () => {
  const { send, outcome } = await startGateway();
  const kept = { 'content-type': 'a/b', 'x-amz-meta-a': '1', 'x-amz-checksum-sha1': digest('sha1', 'old', 'base64') };
  await send('PUT', '/photos/a', { body: 'old', headers: { ...kept, 'x-amz-tagging': 'a=1' } });
  const read = (path) => send('GET', path, { headers: { 'x-amz-checksum-mode': 'ENABLED' } });
  const others = { 'x-amz-meta-b': '2', 'x-amz-tagging': 'a=1&b=2' };
  await send('PUT', '/photos/b', from('/photos/a?versionId=null', others));
  expect(await read('/photos/b')).toMatchObject({ body: 'old', headers: { ...kept, 'x-amz-tagging-count': '1' } });

  expect(await outcome('PUT', '/photos/a', from('photos/a'))).toBe('400 InvalidRequest');
  const directives = { 'x-amz-metadata-directive': 'REPLACE', 'x-amz-tagging-directive': 'REPLACE' };
  await send('PUT', '/photos/a', from('photos/a', { ...others, ...directives, 'x-amz-checksum-algorithm': 'SHA256' }));
  const { body, headers } = await read('/photos/a');
  expect([body, headers['x-amz-meta-a'], headers['x-amz-meta-b']]).toEqual(['old', undefined, '2']);
  expect(headers).toMatchObject({
    'x-amz-tagging-count': '2',
    'x-amz-checksum-sha256': digest('sha256', 'old', 'base64'),
  });
});

test.each([
  ['photos/a+b', 'a b'],
  ['photos/a%20b', 'a b'],
  ['photos/a%2Bb', 'a+b'],
  ['photos%2Fa+b?versionId=null', 'a b'],
  ['photos/a%252Bb', 'a%2Bb'],
])('the source %s is the key "%s", of a copy and of a part', async (source, key) => {
  const { s3, send, upload } = await startGateway();
  for (const Key of ['a b', 'a+b', 'a%2Bb'])
    await s3.send(new S3.PutObjectCommand({ Bucket: 'photos', Key, Body: Key }));
  await send('PUT', '/photos/copy', from(source));
  expect((await send('GET', '/photos/copy')).body).toBe(key);
  const { target } = await upload('/photos/parts', []);
  expect((await send('PUT', `${target}&partNumber=1`, from(source))).body).toContain(digest('md5', key));
});

test('checks the source and its conditions, and closes it', async () => {
  const { send, outcome, store } = await startGateway({ objectBytes: 3 });
  await send('PUT', '/photos/a', { body: 'old' });
  const [past, future] = [0, 4e12].map((time) => new Date(time).toUTCString());
  const when = (name, value) => from('photos/a', { [`x-amz-copy-source-if-${name}`]: value });
  for (const [options, expected] of [
    [from('photos'), '400 InvalidArgument'],
    [from('photos/'), '400 InvalidArgument'],
    [from('photos/%ff'), '400 InvalidURI'],
    [from('photos/a?versionId=1'), '400 InvalidArgument'],
    [from(`photos/${'a'.repeat(1025)}`), '400 KeyTooLongError'],
    [from('photos/absent'), '404 NoSuchKey'],
    [from('absent/a'), '404 NoSuchBucket'],
    [from('photos/a', { 'x-amz-metadata-directive': 'MERGE' }), '400 InvalidArgument'],
    [from('photos/a', { 'x-amz-copy-source-range': 'bytes=0-1' }), '501 NotImplemented'],
    [from('photos/a', { 'x-amz-source-expected-bucket-owner': '123' }), '403 AccessDenied'],
    [when('match', '"other"'), '412 PreconditionFailed'],
    [when('none-match', TAG), '412 PreconditionFailed'],
    [when('modified-since', future), '412 PreconditionFailed'],
    [when('unmodified-since', past), '412 PreconditionFailed'],
    [when('match', TAG), '200'],
    [when('modified-since', past), '200'],
  ]) {
    expect(await outcome('PUT', '/photos/b', options), JSON.stringify(options)).toBe(expected);
    expect((await send('GET', '/photos/b')).status).toBe(expected === '200' ? 200 : 404);
  }
  await until(() => store.openDownloads === 0);
});

test('copies ranges as parts, of an object too large for one copy', async () => {
  const { send, outcome, upload } = await startGateway({ partMinBytes: 1, objectBytes: 150 });
  const source = await upload('/photos/a', ['a'.repeat(100), 'b'.repeat(100)]);
  await send('POST', source.target, source);
  expect(await outcome('PUT', '/photos/b', from('photos/a'))).toBe('400 InvalidRequest');
  const { target } = await upload('/photos/b', []);
  const copy = (range) =>
    outcome('PUT', `${target}&partNumber=1`, from('photos/a', { 'x-amz-copy-source-range': range }));
  for (const range of ['0-1', 'bytes=0-', 'bytes=-1', 'bytes=2-1', 'bytes=0-1,3-4']) {
    expect(await copy(range)).toBe('400 InvalidArgument');
  }
  expect(await copy('bytes=199-200')).toBe('416 InvalidRange');
  expect(await copy('bytes=98-100')).toBe('200');
  await send('POST', target, { body: completion([1, 'aab']) });
  expect((await send('GET', '/photos/b')).body).toBe('aab');
});

test.each([
  ['its result', () => undefined, 'no failure'],
  ['its failure', () => Promise.reject(new StoreError('Unavailable', 'No sites.')), '503 ServiceUnavailable'],
])('a long copy keeps its client waiting, and then gives %s', async (_, ending, expected) => {
  const { s3, send, store, seen } = await startGateway({ keepAliveMs: 5 });
  await send('PUT', '/photos/a', { body: 'old' });
  const held = gate();
  store.beforeChunk = () => held.opened.then(ending);
  const copied = failure(s3.send(new S3.CopyObjectCommand({ Bucket: 'photos', Key: 'b', CopySource: 'photos/a' })));
  await until(() => seen.sockets[1]?.bytesWritten > 0);
  held.open();
  expect(await copied).toBe(expected);
});

test.each([
  ['a write', ['PUT', '/photos/a', { body: 'new' }], '503 SlowDown', { body: 'new' }],
  ['a delete', ['DELETE', '/photos/a'], '404 NoSuchKey', { status: 404 }],
  [
    'a write of the same bytes with other headers',
    ['PUT', '/photos/a', { body: 'old', headers: { 'content-type': 'a/b' } }],
    '503 SlowDown',
    { headers: { 'content-type': 'a/b' } },
  ],
])('a copy onto itself does not undo %s', async (_, request, expected, left) => {
  const { send, outcome, store } = await startGateway();
  await send('PUT', '/photos/a', { body: 'old' });
  const held = gate();
  store.beforeChunk = () => held.opened;
  const copied = outcome('PUT', '/photos/a', from('photos/a', { 'x-amz-metadata-directive': 'REPLACE' }));
  await until(() => store.openDownloads === 1);
  expect((await send(...request)).status).toBeLessThan(300);
  held.open();
  expect(await copied).toBe(expected);
  expect(await send('GET', '/photos/a')).toMatchObject(left);
});

test('large copies take turns, and one whose client left writes nothing', async () => {
  const { start, send, outcome, store, seen } = await startGateway({ copies: 1 });
  await send('PUT', '/photos/a', { body: Buffer.alloc(INLINE_BODY_MAX_BYTES + 1) });
  const held = gate();
  store.beforeChunk = () => held.opened;
  const first = await start('PUT', '/photos/left', from('photos/a'));
  await until(() => store.openDownloads === 1);
  const calls = store.calls;
  const second = await start('PUT', '/photos/stayed', from('photos/a'));
  first.socket.destroy();
  await until(() => seen.sockets[1].destroyed && store.calls > calls);
  expect(store.openDownloads).toBe(1);
  held.open();
  expect((await second.reply()).summary).toBe('200');
  expect(await outcome('GET', '/photos/left')).toBe('404 NoSuchKey');
});

const WRITES = {
  CopyObject: async ({ send }, path, headers) => {
    await send('PUT', '/photos/source', { body: 'new' });
    return send('PUT', path, from('photos/source', headers));
  },
  CompleteMultipartUpload: async ({ send, upload }, path, headers) => {
    const { target, body } = await upload(path, ['new']);
    return send('POST', target, { body, headers });
  },
};

test.each(Object.keys(WRITES))('%s judges conditions as PutObject does', async (name) => {
  const gateway = await startGateway();
  const { send, store } = gateway;
  for (const [headers, absent, present] of [
    [{ 'if-none-match': '*' }, '200', '412 PreconditionFailed'],
    [{ 'if-none-match': TAG }, '200', '412 PreconditionFailed'],
    [{ 'if-match': TAG }, '404 NoSuchKey', '200'],
    [{ 'if-match': '"other"' }, '404 NoSuchKey', '412 PreconditionFailed'],
    [{ 'if-match': '*' }, '404 NoSuchKey', '200'],
    [{ 'if-match': TAG, 'if-none-match': '*' }, '501 NotImplemented', '501 NotImplemented'],
  ]) {
    await send('DELETE', '/photos/a');
    expect((await WRITES[name](gateway, '/photos/a', headers)).summary).toBe(absent);
    await send('PUT', '/photos/a', { body: 'old' });
    expect((await WRITES[name](gateway, '/photos/a', headers)).summary).toBe(present);
    expect((await send('GET', '/photos/a')).body).toBe(present === '200' ? 'new' : 'old');
  }
  store.isLinearizable = false;
  expect((await WRITES[name](gateway, '/photos/b', { 'if-none-match': '*' })).summary).toBe('501 NotImplemented');
});

test('a condition is judged at the commit, whatever happened since the request began', async () => {
  const { send, outcome, upload, sign, open, store } = await startGateway();
  const headers = { 'if-none-match': '*', 'x-amz-meta-token': 'slow' };
  const slow = open((await sign('PUT', '/photos/a', { headers, body: 'slow' })).head, 'sl');
  const parts = await upload('/photos/a', ['parts']);
  await until(() => store.bytesReceived === 'slparts'.length);
  const fast = { body: 'fast', headers: { ...headers, 'x-amz-meta-token': 'fast' } };
  expect(await outcome('PUT', '/photos/a', fast)).toBe('200');
  slow.socket.write('ow');
  expect((await slow.reply()).summary).toBe('412 PreconditionFailed');
  // A retry loses to its own first attempt, which the token shows.
  expect(await outcome('PUT', '/photos/a', fast)).toBe('412 PreconditionFailed');
  expect((await send('GET', '/photos/a')).headers['x-amz-meta-token']).toBe('fast');

  const complete = () => outcome('POST', parts.target, { ...parts, headers: { 'if-none-match': '*' } });
  expect(await complete()).toBe('412 PreconditionFailed');
  await send('DELETE', '/photos/a');
  expect([await complete(), await complete()]).toEqual(['200', '200']);
});
