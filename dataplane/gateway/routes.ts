import { getBucketLocation, headBucket, listBuckets } from './bucket-operations.js';
import { listObjectsV2 } from './list-objects.js';
import type { Operation } from './operation.js';
import { getObject, headObject } from './read-object.js';
import { S3Error } from './s3-error.js';
import { isHoistedHeader, type S3Request } from './s3-request.js';
import { deleteObject, putObject } from './write-object.js';

const KEY_MAX_BYTES: number = 1024;

/** The first that fits is taken, so one with a selector goes before its like without. */
const OPERATIONS: readonly Operation[] = [
  getObject,
  putObject,
  headObject,
  deleteObject,
  listObjectsV2,
  getBucketLocation,
  headBucket,
  listBuckets,
];

const METHODS: readonly string[] = ['GET', 'HEAD', 'PUT', 'POST', 'DELETE', 'OPTIONS'];

/** Headers that change what a request means. One that its operation does not honour is refused, never ignored. */
const MEANINGFUL_HEADER: RegExp = /^(x-amz-|x-ramet-|if-|range$|content-range$)/;

/** These sign the request, describe the client, or offer what a server is free to decline. */
const COMMON_HEADERS: ReadonlySet<string> = new Set([
  'x-amz-algorithm',
  'x-amz-api-version',
  'x-amz-content-sha256',
  'x-amz-credential',
  'x-amz-date',
  'x-amz-expires',
  'x-amz-request-payer',
  'x-amz-security-token',
  'x-amz-signature',
  'x-amz-signedheaders',
  'x-amz-te',
  'x-amz-user-agent',
]);

function notImplemented(request: S3Request, target: Operation['target']): S3Error {
  const { method, query } = request;
  if (target === 'object' && (query.has('uploads') || query.has('uploadId'))) {
    const command = 'aws configure set s3.multipart_threshold 5GB';
    const fix = `Send each object, of up to 5 GiB, in one PutObject. For the AWS CLI, run: ${command}`;
    return new S3Error('NotImplemented', `Multipart uploads are not implemented. ${fix}`);
  }
  const parameters = [...query.keys()].filter((name) => !isHoistedHeader(name) && name !== 'x-id');
  const call = `${method} on ${{ service: 'the service', bucket: 'a bucket', object: 'an object' }[target]}`;
  const detail = parameters.length > 0 ? ` with ?${parameters.join('&')}` : '';
  return new S3Error('NotImplemented', `${call}${detail} is not implemented.`);
}

function honoursParameter({ selector, parameters }: Operation, name: string): boolean {
  // SDKs add `x-id`, the operation's name.
  return name === selector || name === 'x-id' || isHoistedHeader(name) || parameters?.includes(name) === true;
}

function honoursHeader({ headers = [] }: Operation, name: string): boolean {
  if (!MEANINGFUL_HEADER.test(name) || COMMON_HEADERS.has(name)) return true;
  return headers.some((pattern) => (pattern.endsWith('*') ? name.startsWith(pattern.slice(0, -1)) : name === pattern));
}

/** The operation that does all that the request asks. */
export function route(request: S3Request): Operation {
  const { method, bucketName, key, query, headers } = request;
  if (!METHODS.includes(method)) throw new S3Error('MethodNotAllowed', `S3 has no method ${method}.`);
  const target = key !== '' ? 'object' : bucketName !== '' ? 'bucket' : 'service';
  const operation = OPERATIONS.find(
    (each) => each.method === method && each.target === target && (!each.selector || query.has(each.selector)),
  );
  if (operation === undefined) throw notImplemented(request, target);
  for (const name of query.keys()) {
    if (!honoursParameter(operation, name)) throw notImplemented(request, target);
  }
  for (const name of headers.keys()) {
    if (!honoursHeader(operation, name)) {
      throw new S3Error('NotImplemented', `${operation.name} with the header ${name} is not implemented.`);
    }
  }
  const keyBytes = Buffer.byteLength(key);
  if (keyBytes > KEY_MAX_BYTES) {
    throw new S3Error('KeyTooLongError', `The key has ${keyBytes} bytes in UTF-8; the limit is ${KEY_MAX_BYTES}.`);
  }
  return operation;
}
