import * as S3 from '@aws-sdk/client-s3';
import { expect, test } from 'vitest';
import { postForm, signedFields } from './forms.js';
import { ACCOUNTS, ALICE, BOB, failure, LOGS, PHOTOS, READER, startGateway, texts } from './harness.js';
import { operationsOn } from './operations.js';

async function startWithAccounts() {
  const gateway = await startGateway();
  gateway.configuration.accounts = ACCOUNTS;
  const as = (credentials, method, target, options) => gateway.outcome(method, target, { credentials, ...options });
  return { ...gateway, as };
}

test('an account makes, lists and deletes its own buckets', async () => {
  const { as, client, upload } = await startWithAccounts();
  for (const name of ['one', 'two', 'three']) expect(await as(ALICE, 'PUT', `/${name}`)).toBe('200');
  expect(await as(ALICE, 'PUT', '/four')).toBe('400 TooManyBuckets');
  expect(await as(ALICE, 'PUT', '/one')).toBe('409 BucketAlreadyOwnedByYou');
  const alice = client({ credentials: { ...ALICE }, region: 'us-east-1' });
  expect(await failure(alice.send(new S3.CreateBucketCommand({ Bucket: 'one' })))).toBe('no failure');
  for (const name of ['one', 'photos']) expect(await as(BOB, 'PUT', `/${name}`)).toBe('409 BucketAlreadyExists');
  for (const name of ['ab', 'Upper', 'a_b', 'a..b', '127.0.0.1', 'a'.repeat(64), 'a%00b']) {
    expect(await as(BOB, 'PUT', `/${name}`)).toBe('400 InvalidBucketName');
    expect(await as(BOB, 'GET', `/${name}`)).toBe('404 NoSuchBucket');
  }
  const pages = [];
  for await (const { Buckets } of S3.paginateListBuckets({ client: alice, pageSize: 2 }, {})) {
    pages.push(Buckets.map(({ Name }) => Name));
  }
  expect(pages).toEqual([['one', 'three'], ['two']]);
  expect((await alice.send(new S3.ListBucketsCommand({ Prefix: 'tw' }))).Buckets).toMatchObject([{ Name: 'two' }]);

  await as(ALICE, 'PUT', '/one/a');
  const { target } = await upload('/one/unfinished', ['x'], { credentials: ALICE });
  await as(ALICE, 'PUT', '/one?tagging', { body: '<Tagging><TagSet/></Tagging>' });
  expect(await as(ALICE, 'DELETE', '/one')).toBe('409 BucketNotEmpty');
  await as(ALICE, 'DELETE', '/one/a');
  expect([await as(ALICE, 'DELETE', '/one'), await as(ALICE, 'DELETE', '/one')]).toEqual(['204', '404 NoSuchBucket']);
  // The name's next owner inherits nothing.
  expect(await as(BOB, 'PUT', '/one')).toBe('200');
  expect(await as(BOB, 'GET', target)).toBe('404 NoSuchUpload');
  expect(await as(BOB, 'GET', '/one?tagging')).toBe('404 NoSuchTagSet');
});

test("a Bucket's credentials see their bucket, and neither make nor delete one", async () => {
  const { as, send, client } = await startWithAccounts();
  expect(texts((await send('GET', '/')).body, 'Name')).toEqual(['photos']);
  expect([await as(PHOTOS, 'PUT', '/new'), await as(PHOTOS, 'DELETE', '/photos')]).toEqual(
    Array(2).fill('403 AccessDenied'),
  );
  const s3 = client({ region: 'us-east-1' });
  const at = { Bucket: 'photos' };
  expect((await s3.send(new S3.HeadBucketCommand(at))).BucketRegion).toBe('us-east-1');
  expect((await s3.send(new S3.GetBucketLocationCommand(at))).LocationConstraint).toBeFalsy();
  expect((await s3.send(new S3.GetBucketVersioningCommand(at))).Status).toBeUndefined();
});

test("no credential reaches another's bucket, by any operation", async () => {
  const { as, upload, store, endpoint, outcome, send } = await startWithAccounts();
  const owners = new Map([
    [PHOTOS, 'photos'],
    [LOGS, 'logs'],
    [ALICE, 'alices'],
    [BOB, 'bobs'],
  ]);
  const uploads = {};
  for (const [credentials, name] of owners) {
    await as(credentials, 'PUT', `/${name}`);
    expect(await as(credentials, 'PUT', `/${name}/a`, { body: 'secret' })).toBe('200');
    uploads[name] = await upload(`/${name}/a`, ['part'], { credentials });
  }
  const before = new Map(store.items);
  for (const [credentials, victim] of [
    [LOGS, 'photos'],
    [LOGS, 'alices'],
    [BOB, 'photos'],
    [BOB, 'alices'],
  ]) {
    const own = owners.get(credentials);
    for (const [name, method, target, options] of operationsOn(victim, uploads[victim].id)) {
      const { status } = await send(method, target, { ...options, credentials });
      expect(status, `${name} of ${own} on ${victim}`).toBe(
        name === 'CreateBucket' && (credentials === BOB || victim === 'photos') ? 409 : 403,
      );
    }
    for (const target of [`/${own}/b`, `${uploads[own].target}&partNumber=1`]) {
      const copy = (source) => as(credentials, 'PUT', target, { headers: { 'x-amz-copy-source': source } });
      expect([await copy(`${victim}/a`), await copy(`${victim}/absent`)]).toEqual(Array(2).fill('403 AccessDenied'));
      expect(await copy(`${own}/../${victim}/a`)).toBe('404 NoSuchKey');
    }
    expect(await as(credentials, 'GET', `/${own}/a?uploadId=${uploads[victim].id}`)).toBe('404 NoSuchUpload');
    const fields = await signedFields({ key: 'a' }, { credentials, bucket: victim });
    expect((await postForm(`${endpoint}/${victim}`, fields)).summary).toBe('403 AccessDenied');
  }
  expect(store.items).toEqual(before);
  expect(await outcome('GET', '/photos/a', { headers: { 'x-amz-expected-bucket-owner': '123' } })).toBe(
    '403 AccessDenied',
  );
});

test('a read-only key reads everything and changes nothing', async () => {
  const { send, upload, store, endpoint } = await startGateway();
  await send('PUT', '/photos/a');
  const { id } = await upload('/photos/a', ['part']);
  const before = new Map(store.items);
  for (const [name, method, target, options] of operationsOn('photos', id)) {
    const { status } = await send(method, target, { ...options, credentials: READER });
    expect(status, name).toBe(['GET', 'HEAD'].includes(method) ? (await send(method, target, options)).status : 403);
  }
  const fields = await signedFields({ key: 'a' }, { credentials: READER });
  expect((await postForm(`${endpoint}/photos`, fields)).summary).toBe('403 AccessDenied');
  expect(store.items).toEqual(before);
});

test("a Bucket made later may have the name of an account's bucket, and each key reaches its own", async () => {
  const { as, send, configuration } = await startWithAccounts();
  await as(ALICE, 'PUT', '/shared');
  await as(ALICE, 'PUT', '/shared/a', { body: "alice's" });
  configuration.buckets = [{ ...configuration.buckets[0], name: 'shared' }];
  await as(PHOTOS, 'PUT', '/shared/a', { body: "the Bucket's" });
  expect((await send('GET', '/shared/a', { credentials: ALICE })).body).toBe("alice's");
  expect((await send('GET', '/shared/a')).body).toBe("the Bucket's");
  expect(await as(BOB, 'GET', '/shared/a')).toBe('403 AccessDenied');
});

test('while the class has lost its keys, no bucket or object is called absent, and nothing is written', async () => {
  const { as, configuration } = await startWithAccounts();
  expect(await as(ALICE, 'PUT', '/one')).toBe('200');
  configuration.areKeysLost = true;
  for (const [credentials, bucket] of [
    [PHOTOS, 'photos'],
    [ALICE, 'one'],
    [ALICE, 'unknown'],
  ]) {
    for (const [method, path] of [
      ['GET', ''],
      ['GET', '/key'],
      ['PUT', '/key'],
      ['DELETE', '/key'],
    ])
      expect(await as(credentials, method, `/${bucket}${path}`)).toBe('503 ServiceUnavailable');
  }
  for (const [method, path] of [
    ['GET', '/'],
    ['PUT', '/two'],
    ['DELETE', '/one'],
  ])
    expect(await as(ALICE, method, path), `${method} ${path}`).toBe('503 ServiceUnavailable');
  configuration.areKeysLost = false;
  expect(await as(PHOTOS, 'GET', '/photos/key')).toBe('404 NoSuchKey');
});
