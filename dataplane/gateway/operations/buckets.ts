import { isValidS3Name } from '../../../proto/s3-name.js';
import { CLASS_BUCKETS_MAX, type CreateOutcome } from '../../buckets/bucket-registry.js';
import { STAMPS_PER_MS } from '../../membership/shared-clock.js';
import { bucketInFlux, ownerFields } from '../bucket-access.js';
import { noSuchBucket } from '../directory.js';
import { element, rootElement, textElement, xmlReply } from '../documents/xml.js';
import { XmlBody } from '../documents/xml-body.js';
import { type Call, inBucket, NO_CONTENT, type Operation } from '../operation.js';
import { PAYLOAD_HEADERS } from '../payload.js';
import { S3Error } from '../s3-error.js';
import { parseLimit } from '../s3-request.js';

/** A bucket is in all of its class's regions. Clients need one name, and may sign for that or any other. */
const REGION: string = 'us-east-1';

const headBucket: Operation = {
  name: 'HeadBucket',
  method: 'HEAD',
  target: 'bucket',
  prepare: (call) => inBucket(call, () => ({ status: 200, headers: { 'x-amz-bucket-region': REGION } })),
};

/** For a setting whose empty form is the truth: the location is us-east-1, and versioning has never been on. */
function emptySetting(name: string, selector: string, rootName: string): Operation {
  return {
    name,
    method: 'GET',
    target: 'bucket',
    selector,
    prepare: (call) => inBucket(call, () => xmlReply(rootElement(rootName, []))),
  };
}

async function bucketsOf({
  authentication: { principal },
  registry,
}: Call): Promise<{ name: string; createdMs: number }[]> {
  if (principal.bucket) return [principal.bucket];
  const entries = await registry.list(principal.ownerId);
  return entries.map(({ name, createdStamp }) => ({ name, createdMs: createdStamp / STAMPS_PER_MS }));
}

const listBuckets: Operation = {
  name: 'ListBuckets',
  method: 'GET',
  target: 'service',
  parameters: ['prefix', 'max-buckets', 'continuation-token', 'bucket-region'],
  prepare(call) {
    const { query } = call.request;
    const limit = parseLimit(query, 'max-buckets', CLASS_BUCKETS_MAX);
    if (limit === 0) throw new S3Error('InvalidArgument', 'max-buckets must be 1 or more.');
    const isWanted = ({ name }: { name: string }): boolean =>
      name.startsWith(query.get('prefix') ?? '') &&
      name > (query.get('continuation-token') ?? '') &&
      (query.get('bucket-region') ?? REGION) === REGION;
    return {
      bufferBytes: call.authentication.principal.account ? 1024 * 1024 : 0,
      async run() {
        const all = (await bucketsOf(call)).filter(isWanted);
        const buckets = all
          .slice(0, limit)
          .map(({ name, createdMs }) =>
            element('Bucket', [
              textElement('Name', name),
              textElement('CreationDate', new Date(createdMs).toISOString()),
              textElement('BucketRegion', REGION),
            ]),
          );
        return xmlReply(
          rootElement('ListAllMyBucketsResult', [
            element('Owner', ownerFields(call.authentication.principal)),
            element('Buckets', buckets),
            textElement('Prefix', query.get('prefix')),
            textElement('ContinuationToken', all.length > limit ? all[limit - 1]?.name : undefined),
          ]),
        );
      },
    };
  },
};

async function create({ directory, registry, authentication, request: { bucketName } }: Call): Promise<CreateOutcome> {
  const { bucket, account } = directory.current(authentication.principal, 'write');
  if (bucket?.name === bucketName) return 'owned';
  if (directory.bucket(bucketName)) return 'taken';
  if (!account)
    throw new S3Error(
      'AccessDenied',
      "A Bucket's credentials open that bucket alone. To make buckets, use an Account.",
    );
  if (isValidS3Name(bucketName)) return registry.create(account, bucketName);
  const rule = '3 to 63 lower-case letters, digits, hyphens and dots, with a letter or digit at each end of each label';
  throw new S3Error(
    'InvalidBucketName',
    `A bucket's name has ${rule}. It is no IP address, and has no affix that AWS reserves.`,
  );
}

const createBucket: Operation = {
  name: 'CreateBucket',
  method: 'PUT',
  target: 'bucket',
  headers: ['x-amz-acl', 'x-amz-object-ownership', 'x-amz-bucket-object-lock-enabled', ...PAYLOAD_HEADERS],
  takesBody: true,
  makesBucket: true,
  prepare(call) {
    const { region, principal } = call.authentication;
    const body = new XmlBody(call, 'CreateBucketConfiguration');
    return {
      bufferBytes: body.bufferBytes + 1024 * 1024,
      async run(exchange) {
        // SDKs name their own region as the location, whatever the endpoint. The class decides where the data lies.
        (await body.readOptional(exchange))?.only(['LocationConstraint'], ['Location', 'Bucket', 'Tags']);
        const outcome = await create(call);
        // As on AWS, where only this region lets an owner make a bucket twice.
        if (outcome === 'created' || (outcome === 'owned' && region === REGION))
          return { status: 200, headers: { location: `/${call.request.bucketName}` } };
        throw {
          owned: () => new S3Error('BucketAlreadyOwnedByYou', 'You have this bucket already.'),
          taken: () =>
            new S3Error(
              'BucketAlreadyExists',
              'Another Bucket or Account of this class has that name. Choose another.',
            ),
          accountFull: () =>
            new S3Error(
              'TooManyBuckets',
              `The Account has its ${principal.account?.maxBuckets} buckets. Delete one, or raise spec.maxBuckets.`,
            ),
          classFull: () =>
            new S3Error(
              'TooManyBuckets',
              `The accounts of this class have ${CLASS_BUCKETS_MAX} buckets. Delete one, or use another class.`,
            ),
          contended: bucketInFlux,
        }[outcome]();
      },
    };
  },
};

const deleteBucket: Operation = {
  name: 'DeleteBucket',
  method: 'DELETE',
  target: 'bucket',
  prepare: (call) =>
    inBucket(call, async ({ id, name }) => {
      if (!call.authentication.principal.account) {
        throw new S3Error('AccessDenied', 'This bucket belongs to a Bucket resource. Delete that, with kubectl.');
      }
      await call.view?.settleBucket(id);
      const outcome = await call.registry.remove(name, id);
      if (outcome === 'missing') throw noSuchBucket(name);
      if (outcome === 'notEmpty') throw new S3Error('BucketNotEmpty', 'The bucket has objects. Delete them first.');
      if (outcome === 'contended') throw bucketInFlux();
      return NO_CONTENT;
    }),
};

export const BUCKET_OPERATIONS: readonly Operation[] = [
  ...[listBuckets, createBucket, deleteBucket, headBucket],
  emptySetting('GetBucketLocation', 'location', 'LocationConstraint'),
  emptySetting('GetBucketVersioning', 'versioning', 'VersioningConfiguration'),
];
