import { completion } from './harness.js';

export const CORS =
  '<CORSConfiguration><CORSRule><AllowedOrigin>*</AllowedOrigin><AllowedMethod>GET</AllowedMethod></CORSRule></CORSConfiguration>';
export const lifecycle = (...rules) =>
  `<LifecycleConfiguration>${rules.map((rule) => `<Rule><Status>Enabled</Status>${rule}</Rule>`).join('')}</LifecycleConfiguration>`;
const TAGGING = '<Tagging><TagSet/></Tagging>';

/** A sound request for each signed operation on a bucket, which has the object `a` and an upload of it. */
export function operationsOn(bucket, uploadId) {
  const [root, object] = [`/${bucket}`, `/${bucket}/a`];
  const upload = `${object}?uploadId=${uploadId}`;
  const copy = { headers: { 'x-amz-copy-source': object } };
  const acl = { headers: { 'x-amz-acl': 'private' } };
  const setting = (name, target, body) => [
    [`Put${name}`, 'PUT', target, { body }],
    [`Get${name}`, 'GET', target],
    [`Delete${name}`, 'DELETE', target],
  ];
  return [
    ['PutObject', 'PUT', object],
    ['GetObject', 'GET', object],
    ['HeadObject', 'HEAD', object],
    ['CopyObject', 'PUT', `${root}/b`, copy],
    ['GetObjectAttributes', 'GET', `${object}?attributes`, { headers: { 'x-amz-object-attributes': 'ETag' } }],
    ['GetObjectAcl', 'GET', `${object}?acl`],
    ['PutObjectAcl', 'PUT', `${object}?acl`, acl],
    ...setting('ObjectTagging', `${object}?tagging`, TAGGING),
    ['CreateMultipartUpload', 'POST', `${object}?uploads`],
    ['UploadPart', 'PUT', `${upload}&partNumber=2`],
    ['UploadPartCopy', 'PUT', `${upload}&partNumber=2`, copy],
    ['ListParts', 'GET', upload],
    ['CompleteMultipartUpload', 'POST', upload, { body: completion([1, 'part']) }],
    ['AbortMultipartUpload', 'DELETE', upload],
    ['DeleteObject', 'DELETE', object],
    ['DeleteObjects', 'POST', `${root}?delete`, { body: '<Delete><Object><Key>a</Key></Object></Delete>' }],
    ['ListObjects', 'GET', root],
    ['ListObjectsV2', 'GET', `${root}?list-type=2`],
    ['ListObjectVersions', 'GET', `${root}?versions`],
    ['ListMultipartUploads', 'GET', `${root}?uploads`],
    ['HeadBucket', 'HEAD', root],
    ['GetBucketLocation', 'GET', `${root}?location`],
    ['GetBucketVersioning', 'GET', `${root}?versioning`],
    ['GetBucketAcl', 'GET', `${root}?acl`],
    ['PutBucketAcl', 'PUT', `${root}?acl`, acl],
    ...setting('BucketCors', `${root}?cors`, CORS),
    ...setting('BucketTagging', `${root}?tagging`, TAGGING),
    ...setting('BucketLifecycle', `${root}?lifecycle`, lifecycle('<Filter/><Expiration><Days>1</Days></Expiration>')),
    ['CreateBucket', 'PUT', root],
    ['DeleteBucket', 'DELETE', root],
  ];
}
