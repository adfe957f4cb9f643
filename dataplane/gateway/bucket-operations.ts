import type { Operation, Work } from './operation.js';
import type { Reply } from './reply.js';
import { element, rootElement, textElement, xmlReply } from './xml.js';

/** Clients need an owner to parse. All that a caller can see is its own, so one name serves. */
export const OWNER: string = element('Owner', [textElement('ID', 'ramet'), textElement('DisplayName', 'ramet')]);

/** The configuration does not say when a bucket was made, and the AWS CLI fails without a date. */
const CREATION_DATE: string = new Date(0).toISOString();

function answer(reply: Reply): Work {
  return { bufferBytes: reply.body?.length ?? 0, run: () => Promise.resolve(reply) };
}

export const headBucket: Operation = {
  name: 'HeadBucket',
  method: 'HEAD',
  target: 'bucket',
  prepare: () => answer({ status: 200, headers: { 'x-amz-bucket-region': 'us-east-1' } }),
};

/** An empty location means us-east-1. A client may sign for that or for any other region. */
export const getBucketLocation: Operation = {
  name: 'GetBucketLocation',
  method: 'GET',
  target: 'bucket',
  selector: 'location',
  prepare: () => answer(xmlReply(rootElement('LocationConstraint', []))),
};

export const listBuckets: Operation = {
  name: 'ListBuckets',
  method: 'GET',
  target: 'service',
  prepare({ authentication }) {
    const buckets = [...authentication.principal.buckets.keys()]
      .sort()
      .map((name) => element('Bucket', [textElement('Name', name), textElement('CreationDate', CREATION_DATE)]));
    return answer(xmlReply(rootElement('ListAllMyBucketsResult', [OWNER, element('Buckets', buckets)])));
  },
};
