import { execFile } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { promisify } from 'node:util';
import * as s3 from '@aws-sdk/client-s3';
import { ChannelCredentials, status } from '@grpc/grpc-js';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { UpdatesClient } from '../../dataplane/gateway/updates/updates-client.js';
import { SubmitRequest } from '../../proto/generated/ramet/v1/updates.js';
import { type Dev, RAMET } from './support/dev.js';
import { account, bucket, geoClass, manifest, workspace } from './support/fixtures.js';

const [HERE, THERE] = ['eastus', 'centralus'];
const COMMITTED = { 'x-ramet-consistency': 'committed' };
const TENTATIVE = { 'x-ramet-consistency': 'tentative' };
const space = workspace();
const resources = (spec) => manifest(geoClass(spec), bucket('notes'), bucket('other'), account('ops'));
const clients: UpdatesClient[] = [];
let dev: Dev;

beforeAll(async () => {
  space.save(resources({ replicationPolicy: 'tentative', edgeCapacity: '1Mi' }));
  dev = await space.start();
});
afterAll(() => {
  for (const client of clients) client.close();
});

const endpointOf = (region) => dev.ready.gateways.find((gateway) => gateway.region === region).endpoint;

/** Sends one request with these headers, and gives its reply or error with the reply's headers. */
async function send(region, Command, input, headers = {}, holder = dev.bucket('notes')) {
  const command = new Command({ Bucket: holder.bucketName, ...input });
  let response = null;
  const exchange = (next) => async (args) => {
    const result = await next(args);
    ({ response } = result);
    return result;
  };
  const addHeaders = (next) => (args) => Object.assign(args.request.headers, headers) && next(args);
  command.middlewareStack.add(addHeaders, { step: 'build' });
  command.middlewareStack.add(exchange, { step: 'deserialize', priority: 'low' });
  const reply = await dev
    .s3(region, holder)
    .send(command)
    .catch((error) => ({ error }));
  const header = (name) => response?.headers[`x-ramet-${name}`];
  return {
    ...reply,
    status: response?.statusCode,
    state: header('state'),
    fate: header('fate'),
    updateId: header('update-id'),
    session: { 'x-ramet-session': header('session') },
    text: await reply.Body?.transformToString(),
  };
}

const put = (region, Key, Body, headers = {}) => send(region, s3.PutObjectCommand, { Key, Body }, headers);
const get = (region, Key, headers = {}) => send(region, s3.GetObjectCommand, { Key }, headers);
const keys = async (region, Prefix, headers = {}) =>
  ((await send(region, s3.ListObjectsV2Command, { Prefix }, headers)).Contents ?? []).map(({ Key }) => Key);

async function fateOf({ updateId }, region = HERE) {
  let fate = 'tentative';
  await dev.until(async () => {
    ({ fate = 'tentative' } = await send(region, s3.HeadBucketCommand, {}, { 'x-ramet-await-update': updateId }));
    return fate !== 'tentative';
  });
  return fate;
}

function updates(region, key = dev.bucket('notes')) {
  const client = new UpdatesClient(new URL(endpointOf(region)).host, ChannelCredentials.createInsecure(), key);
  clients.push(client);
  const submit = (json) =>
    client.call('submit', SubmitRequest.fromJSON({ bucket: dev.bucket('notes').bucketName, ...json }));
  return { client, submit };
}

function conflicts(...words) {
  const { bucketName, accessKeyId, secretAccessKey } = dev.bucket('notes');
  const keyPair = { AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey };
  const env = { ...keyPair, BUCKET_NAME: bucketName, AWS_ENDPOINT_URL_S3: endpointOf(HERE) };
  return promisify(execFile)(process.execPath, [RAMET, 'conflicts', ...words], { env });
}

const base64 = (text) => Buffer.from(text).toString('base64');

test('a plain write is tentative, a session follows it to another region, and the core commits it', async () => {
  const written = await put(HERE, 'plain', 'one');
  expect(written).toMatchObject({ status: 200, state: 'tentative' });
  expect((await get(THERE, 'plain', written.session)).text).toBe('one');
  expect(await fateOf(written, THERE)).toBe('committed');
  expect(await get(THERE, 'plain', COMMITTED)).toMatchObject({ text: 'one', state: 'committed', ETag: written.ETag });
});

test('conditional writes are committed by default, and follow the tentative writes before them', async () => {
  const lock = (region) => put(region, 'lock', region, { 'if-none-match': '*' });
  const replies = await Promise.all([lock(HERE), lock(THERE)]);
  expect(replies.map((reply) => `${reply.status} ${reply.state}`).sort()).toEqual(['200 committed', '412 committed']);
  const { ETag } = await put(HERE, 'lock', 'mine');
  expect((await put(HERE, 'lock', 'still mine', { 'if-match': ETag })).status).toBe(200);
  expect((await get(HERE, 'lock')).text).toBe('still mine');
});

test('a copy onto itself is committed, and follows the tentative write that it read', async () => {
  await put(HERE, 'in-place', 'one');
  const copy = { Key: 'in-place', CopySource: `${dev.bucket('notes').bucketName}/in-place` };
  const copied = await send(HERE, s3.CopyObjectCommand, {
    ...copy,
    MetadataDirective: 'REPLACE',
    Metadata: { a: 'b' },
  });
  expect(copied.status).toBe(200);
  expect(await get(THERE, 'in-place', COMMITTED)).toMatchObject({ text: 'one', Metadata: { a: 'b' } });
});

test('what goes straight to the core shows at once in its region and its session, and soon everywhere', async () => {
  const large = randomBytes(200_000).toString('hex');
  await put(HERE, 'direct/large', 'small at first');
  const written = await put(HERE, 'direct/large', large);
  expect(written.state).toBe('committed');
  expect((await get(HERE, 'direct/large')).text).toBe(large);
  expect((await get(THERE, 'direct/large', written.session)).text).toBe(large);

  const Key = 'direct/parts';
  const { UploadId } = await send(HERE, s3.CreateMultipartUploadCommand, { Key });
  const { ETag } = await send(HERE, s3.UploadPartCommand, { Key, UploadId, PartNumber: 1, Body: 'part' });
  const MultipartUpload = { Parts: [{ PartNumber: 1, ETag }] };
  await send(HERE, s3.CompleteMultipartUploadCommand, { Key, UploadId, MultipartUpload });
  await put(HERE, 'direct/tagged', 'text');
  const Tagging = { TagSet: [{ Key: 'a', Value: 'b' }] };
  expect((await send(HERE, s3.PutObjectTaggingCommand, { Key: 'direct/tagged', Tagging })).status).toBe(200);
  await send(HERE, s3.DeleteObjectCommand, { Key: 'direct/large' });
  expect(await keys(HERE, 'direct/')).toEqual([Key, 'direct/tagged']);
  await dev.until(async () => (await get(THERE, 'direct/tagged')).TagCount === 1);
  await dev.until(async () => (await get(THERE, Key)).text === 'part');
});

test('apps send updates with alternatives over gRPC, signed with the keys of the bucket', async () => {
  const { submit, client } = updates(HERE);
  const create = { predicates: [{ exists: false }], actions: [{ put: { body: base64('first;') } }] };
  const alternatives = [create, { actions: [{ append: base64('more;') }] }];
  const first = await submit({ key: 'log', alternatives });
  expect(first.fate).toEqual({ state: 'TENTATIVE', alternative: 0 });
  const second = await updates(THERE).submit({ key: 'log', alternatives, session: first.session, waitForCommit: true });
  expect(second.fate).toEqual({ state: 'COMMITTED', alternative: 1 });
  expect((await get(HERE, 'log', COMMITTED)).text).toBe('first;more;');

  const codeOf = (call) => call.catch(({ code }) => status[code]);
  const request = { key: 'log', alternatives: [create] };
  const mistyped = { bucket: dev.bucket('notes').bucketName, updateId: `x${first.updateId}`, waitMs: 0 };
  const refusals = [
    submit(request),
    submit({ key: 'log', alternatives: [] }),
    client.call('awaitFate', mistyped),
    updates(HERE, dev.bucket('other')).submit(request),
    updates(HERE, { ...dev.bucket('notes'), secretAccessKey: 'wrong' }).submit(request),
  ];
  expect(await Promise.all(refusals.map(codeOf))).toEqual([
    ...['FAILED_PRECONDITION', 'INVALID_ARGUMENT', 'INVALID_ARGUMENT', 'PERMISSION_DENIED', 'UNAUTHENTICATED'],
  ]);
});

test('headers that make no sense are refused', async () => {
  const replies = [{ 'x-ramet-consistency': 'strong' }, { 'x-ramet-session': 'nonsense' }].map((headers) =>
    put(HERE, 'refused', 'text', headers),
  );
  expect((await Promise.all(replies)).map(({ error }) => error.name)).toEqual(['InvalidArgument', 'InvalidArgument']);
});

test('a region that is cut off goes on, pushes back when full, survives a crash, and heals', async () => {
  const owned = { ...dev.account(), bucketName: 'made-by-ops' };
  const putOwned = (Body) => send(HERE, s3.PutObjectCommand, { Key: 'key', Body }, {}, owned);
  await send(HERE, s3.CreateBucketCommand, {}, {}, owned);
  await putOwned('before');
  const direct = await put(HERE, 'cut/before', 'old', COMMITTED);
  await dev.until(async () => (await get(HERE, 'cut/before', direct.session)).text === 'old');
  await fateOf(await put(HERE, 'cut/before', 'held'));

  const others = dev.ready.processes.filter(({ region }) => region !== HERE);
  for (const { pid } of others) process.kill(pid, 'SIGSTOP');
  let late = null;
  let last = null;
  try {
    expect((await get(HERE, 'cut/before', direct.session)).text).toBe('held');
    expect(await putOwned('during')).toMatchObject({ status: 200, state: 'tentative' });
    expect((await put(HERE, 'cut/new', 'new', { ...TENTATIVE, 'if-none-match': '*' })).state).toBe('tentative');
    expect(await keys(HERE, 'cut/')).toEqual(['cut/before', 'cut/new']);
    const alternatives = [{ actions: [{ put: { body: base64('too late') } }] }];
    late = await updates(HERE).submit({ key: 'late', alternatives, expiresAfterSeconds: 1 });
    const lateMs = Date.now() + 1500;
    for (let count = 0; ; count++) {
      const reply = await put(HERE, `full/${count}`, randomBytes(250_000));
      if (reply.status === 200) last = reply;
      else {
        expect(reply).toMatchObject({ status: 503, error: { name: 'SlowDown' } });
        break;
      }
    }
    await dev.restart(HERE);
    await dev.until(async () => (await get(HERE, 'cut/new').catch(() => ({}))).text === 'new' && Date.now() > lateMs);
  } finally {
    for (const { pid } of others) process.kill(pid, 'SIGCONT');
  }
  expect([await fateOf(last), await fateOf(late)]).toEqual(['committed', 'expired']);
  expect((await get(THERE, 'cut/new', COMMITTED)).text).toBe('new');
  expect((await send(THERE, s3.GetObjectCommand, { Key: 'key' }, COMMITTED, owned)).text).toBe('during');
}, 180_000);

test('without its policy the class goes straight to the core, and what was kept is still there', async () => {
  const { edges } = dev.ready;
  expect(await (await fetch(edges[0].traceUrl)).json()).toMatchObject({
    status: { uncommittedUpdates: expect.any(Number) },
  });
  await put(HERE, 'last', 'tentative');
  space.save(resources({}));
  await dev.until(() => dev.ready.edges.length === 0);
  await dev.until(async () => (await get(THERE, 'last')).state === undefined);
  expect((await get(THERE, 'last')).text).toBe('tentative');

  const [kept, ...others] = JSON.parse((await conflicts('list', '-o', 'json')).stdout);
  expect([kept, others]).toMatchObject([{ key: 'late', fate: 'expired', sizeBytes: 8 }, []]);
  expect((await conflicts('get', kept.id)).stdout).toBe('too late');
  await conflicts('discard', kept.id);
  await expect(conflicts('get', kept.id)).rejects.toMatchObject({ code: 1, stderr: /No update is kept/ });
  expect(await fateOf({ updateId: kept.id })).toBe('expired');
});
