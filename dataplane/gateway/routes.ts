import type { Operation, Services, Work } from './operation.js';
import { ACL_OPERATIONS } from './operations/acl.js';
import { awaitUpdate } from './operations/await-update.js';
import { SETTING_OPERATIONS } from './operations/bucket-settings.js';
import { BUCKET_OPERATIONS } from './operations/buckets.js';
import { completeMultipartUpload } from './operations/complete-upload.js';
import { copyObject, uploadPartCopy } from './operations/copy.js';
import { deleteObjects } from './operations/delete-objects.js';
import { listLostObjects } from './operations/list-lost.js';
import { listObjects, listObjectsV2, listObjectVersions } from './operations/list-objects.js';
import { listMultipartUploads, listParts } from './operations/list-uploads.js';
import { abortMultipartUpload, createMultipartUpload, uploadPart } from './operations/multipart.js';
import { getObjectAttributes } from './operations/object-attributes.js';
import { TAGGING_OPERATIONS } from './operations/object-tagging.js';
import { postObject } from './operations/post-object.js';
import { getObject, headObject } from './operations/read-object.js';
import { deleteObject, putObject } from './operations/write-object.js';
import { NO_PAYLOAD_HEADERS } from './payload.js';
import { notImplemented, S3Error } from './s3-error.js';
import { checkKey, checkVersionId, isHoistedHeader, type S3Request } from './s3-request.js';
import { isSignedV2, V2_PARAMETERS } from './signing/signature-v2.js';
import { checkHeaders } from './unhonoured-headers.js';

function withBodyHeaders(operation: Operation): Operation {
  if (operation.takesBody) return operation;
  return { ...operation, headers: [...(operation.headers ?? []), ...NO_PAYLOAD_HEADERS] };
}

const specificity = ({ selector, selectorHeader }: Operation): number =>
  2 * Number(!!selector) + Number(!!selectorHeader);

/** The first that fits is taken. */
const OPERATIONS: readonly Operation[] = [
  ...[getObject, headObject, putObject, deleteObject, deleteObjects, copyObject, getObjectAttributes],
  ...[listObjects, listObjectsV2, listObjectVersions, listMultipartUploads, listParts, listLostObjects],
  ...[createMultipartUpload, uploadPart, uploadPartCopy, completeMultipartUpload, abortMultipartUpload],
  ...[...TAGGING_OPERATIONS, ...ACL_OPERATIONS, ...BUCKET_OPERATIONS, ...SETTING_OPERATIONS, awaitUpdate],
]
  .map(withBodyHeaders)
  .sort((left, right) => specificity(right) - specificity(left));

const METHODS: readonly string[] = ['GET', 'HEAD', 'PUT', 'POST', 'DELETE', 'OPTIONS'];

/** SDKs add `x-id`, the operation's name. */
function isCommonParameter(request: S3Request, name: string): boolean {
  return name === 'x-id' || isHoistedHeader(name) || (V2_PARAMETERS.includes(name) && isSignedV2(request));
}

function unknownOperation(request: S3Request, target: Operation['target']): S3Error {
  const parameters = [...request.query.keys()].filter((name) => !isCommonParameter(request, name));
  const call = `${request.method} on ${{ service: 'the service', bucket: 'a bucket', object: 'an object' }[target]}`;
  const detail = parameters.length > 0 ? ` with ?${parameters.join('&')}` : '';
  return notImplemented(`${call}${detail}`, 'Nothing was changed.');
}

/** For the requests that come with no signature of their own. */
export function routeUnsigned({
  method,
  bucketName,
  key,
  query,
}: S3Request): ((request: S3Request, services: Services) => Work) | undefined {
  if (method === 'OPTIONS') return (request, { cors }) => ({ bufferBytes: 0, run: () => cors.preflight(request) });
  return method === 'POST' && bucketName !== '' && key === '' && query.size === 0 ? postObject : undefined;
}

/** The operation that does all that the request asks. */
export function route(request: S3Request): Operation {
  const { method, bucketName, key, query, headers } = request;
  if (!METHODS.includes(method)) throw new S3Error('MethodNotAllowed', `S3 has no method ${method}.`);
  const target = key !== '' ? 'object' : bucketName !== '' ? 'bucket' : 'service';
  const operation = OPERATIONS.find(
    (each) =>
      each.method === method &&
      each.target === target &&
      (!each.selector || query.has(each.selector)) &&
      (!each.selectorHeader || headers.has(each.selectorHeader)),
  );
  if (operation === undefined) throw unknownOperation(request, target);
  for (const name of query.keys()) {
    const isHonoured =
      name === operation.selector || operation.parameters?.includes(name) || isCommonParameter(request, name);
    if (!isHonoured) throw unknownOperation(request, target);
  }
  checkHeaders(operation, headers);
  checkKey(key);
  checkVersionId(query.get('versionId'));
  return operation;
}
