import * as S3 from '@aws-sdk/client-s3';
import { expect, test } from 'vitest';
import { route } from '../../../dataplane/gateway/routes.js';
import { parseRequest } from '../../../dataplane/gateway/s3-request.js';
import { postForm, signedFields } from './forms.js';
import { failure, startGateway } from './harness.js';
import { operationsOn } from './operations.js';

const ASKING = Object.entries({
  'x-amz-acl': 'public-read',
  'x-amz-grant-read': 'id=a',
  'x-amz-grant-full-control': 'id=a',
  'x-amz-object-ownership': 'ObjectWriter',
  'x-amz-server-side-encryption': 'AES256',
  'x-amz-server-side-encryption-aws-kms-key-id': 'a',
  'x-amz-server-side-encryption-customer-key': 'a',
  'x-amz-copy-source-server-side-encryption-customer-key': 'a',
  'x-amz-bucket-object-lock-enabled': 'true',
  'x-amz-object-lock-mode': 'COMPLIANCE',
  'x-amz-object-lock-retain-until-date': '2099-01-01T00:00:00Z',
  'x-amz-object-lock-legal-hold': 'ON',
  'x-amz-mfa': 'a',
  'x-amz-storage-class': 'GLACIER',
  'x-amz-website-redirect-location': '/a',
  'x-amz-if-match-last-modified-time': 'Thu, 01 Jan 2099 00:00:00 GMT',
  'x-amz-transition-default-minimum-object-size': 'varies_by_storage_class',
});

test.each(operationsOn('photos', '0'))(
  '%s ignores no request for an absent feature',
  (name, method, target, options) => {
    const routed =
      (address, ...more) =>
      () =>
        route(
          parseRequest(method, address, [
            ...Object.entries({ ...options?.headers, ...Object.fromEntries(more) }).flat(),
          ]),
        ).name;
    expect(routed(target)()).toBe(name);
    const refusal = expect.objectContaining({ code: 'NotImplemented' });
    const withQuery = (query) => `${target}${target.includes('?') ? '&' : '?'}${query}`;
    for (const [header, value] of ASKING) {
      expect(routed(target, [header, value]), header).toThrow(refusal);
      if (!options?.headers?.[header])
        expect(routed(withQuery(`${header}=${encodeURIComponent(value)}`)), header).toThrow(refusal);
    }
    for (const query of ['policy', 'encryption', 'object-lock', 'retention', 'legal-hold']) {
      expect(routed(withQuery(query)), query).toThrow(refusal);
    }
    expect(routed(withQuery('versionId=1'))).toThrow(/version/);
  },
);

test('a form ignores none either', async () => {
  const { endpoint, store } = await startGateway();
  for (const [name, value] of [...ASKING, ['acl', 'public-read'], ['if-none-match', '*']]) {
    const fields = await signedFields({ key: 'a', [name]: value });
    expect((await postForm(`${endpoint}/photos`, fields)).summary, name).toBe('501 NotImplemented');
  }
  expect(store.items.size).toBe(0);
});

test('an ACL can be written back as it was read, and no other', async () => {
  const { s3, send } = await startGateway();
  const at = { Bucket: 'photos', Key: 'a' };
  expect(await failure(s3.send(new S3.GetObjectAclCommand(at)))).toBe('404 NoSuchKey');
  await send('PUT', '/photos/a');
  const { Owner, Grants } = await s3.send(new S3.GetObjectAclCommand(at));
  const stranger = { Permission: 'FULL_CONTROL', Grantee: { Type: 'CanonicalUser', ID: 'other' } };
  for (const Command of [S3.PutObjectAclCommand, S3.PutBucketAclCommand]) {
    const put = (grants) => failure(s3.send(new Command({ ...at, AccessControlPolicy: { Owner, Grants: grants } })));
    expect(await put(Grants)).toBe('no failure');
    for (const grants of [[], [...Grants, stranger], [{ ...Grants[0], Permission: 'READ' }]]) {
      expect(await put(grants)).toBe('501 NotImplemented');
    }
  }
});
