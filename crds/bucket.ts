import { z } from 'zod';
import {
  API_VERSION,
  celRules,
  conditionsSchema,
  dnsLabelSchema,
  dnsSubdomainSchema,
  metadataWithName,
} from './common.js';

const bucketSpecSchema = z.strictObject({
  className: dnsLabelSchema.meta({
    description: 'The GeoStorageClass that stores the objects. It cannot be changed.',
    ...celRules({
      rule: 'self == oldSelf',
      message: 'cannot be changed; make a Bucket of the other class and copy the objects',
    }),
  }),
});
export type BucketSpec = z.infer<typeof bucketSpecSchema>;

const bucketStatusSchema = z.strictObject({
  bucketName: z.string().max(63).optional().describe('What S3 clients call the bucket. It never changes.'),
  conditions: conditionsSchema.optional().describe("Ready: the gateways take the Secret's credentials."),
});
export type BucketStatus = z.infer<typeof bucketStatusSchema>;

export const bucketSchema = z
  .strictObject({
    apiVersion: z.literal(API_VERSION),
    kind: z.literal('Bucket'),
    metadata: metadataWithName(dnsSubdomainSchema),
    spec: bucketSpecSchema.describe('The storage that is asked for.'),
    status: bucketStatusSchema.optional().describe('What was granted.'),
  })
  .describe('An S3 bucket. It yields a Secret and a ConfigMap of the same name, for an app to load with envFrom.');
export type Bucket = z.infer<typeof bucketSchema>;
