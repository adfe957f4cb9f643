import { expect, test } from 'vitest';
import { route } from '../../../dataplane/gateway/routes.js';
import { parseRequest } from '../../../dataplane/gateway/s3-request.js';
import { digest, startGateway } from './harness.js';
import { operationsOn } from './operations.js';

const OF_NOTHING = {
  crc32: 'AAAAAA==',
  crc32c: 'AAAAAA==',
  crc64nvme: 'AAAAAAAAAAA=',
  sha1: digest('sha1', '', 'base64'),
  sha256: digest('sha256', '', 'base64'),
};

function takesNoBody([, method, target, { headers = {} } = {}]) {
  return !route(parseRequest(method, target, Object.entries(headers).flat())).takesBody;
}

test('every operation with no body answers as it does without the checksum of an empty one', async () => {
  const outcomes = async (checksum) => {
    const { send, outcome, upload } = await startGateway();
    await send('PUT', '/photos/a', { body: 'old' });
    const { id } = await upload('/photos/a', ['part']);
    const seen = { ListBuckets: await outcome('GET', '/', { headers: checksum }) };
    for (const [name, method, target, options] of operationsOn('photos', id).filter(takesNoBody)) {
      seen[name] = await outcome(method, target, { headers: { ...options?.headers, ...checksum } });
    }
    return seen;
  };
  const plain = await outcomes({});
  expect(plain).toMatchObject({ GetObject: '200', CopyObject: '200', DeleteObject: '204' });
  for (const [name, sum] of Object.entries(OF_NOTHING)) {
    const checksum = { [`x-amz-checksum-${name}`]: sum, 'x-amz-sdk-checksum-algorithm': name.toUpperCase() };
    expect(await outcomes(checksum), name).toEqual(plain);
  }
});

test('any other checksum is refused, and nothing is done', async () => {
  const { send, outcome } = await startGateway();
  await send('PUT', '/photos/a', { body: 'old' });
  const headers = { 'x-amz-checksum-sha1': digest('sha1', 'old', 'base64') };
  expect(await outcome('DELETE', '/photos/a', { headers })).toBe('400 BadDigest');
  expect((await send('GET', '/photos/a')).body).toBe('old');
});

test("the checksum of a copy's own empty body is not the object's", async () => {
  const { send } = await startGateway();
  await send('PUT', '/photos/a', { body: 'old' });
  const headers = { 'x-amz-copy-source': 'photos/a', 'x-amz-checksum-algorithm': 'SHA1' };
  const copied = await send('PUT', '/photos/b', { headers: { ...headers, 'x-amz-checksum-crc32': 'AAAAAA==' } });
  expect(copied.body).toContain(digest('sha1', 'old', 'base64'));
});
