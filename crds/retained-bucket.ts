import { z } from 'zod';
import {
  API_VERSION,
  celRules,
  conditionsSchema,
  dnsLabelSchema,
  dnsSubdomainSchema,
  metadataWithName,
} from './common.js';

const retainedBucketSpecSchema = z.strictObject({
  className: dnsLabelSchema.meta({
    description: 'The GeoStorageClass that stores the data. It cannot be changed.',
    ...celRules({ rule: 'self == oldSelf', message: 'cannot be changed; the data stays in its class' }),
  }),
  giveTo: z
    .strictObject({
      namespace: dnsLabelSchema.describe('Its namespace.'),
      name: dnsSubdomainSchema.describe('Its name.'),
    })
    .optional()
    .describe(
      'The Bucket that is to get the data, or the Account if it was an Account that left it. ' +
        'It must name the same class, and be yet to be granted.',
    ),
});

const retainedBucketStatusSchema = z.strictObject({
  leftBy: z
    .strictObject({
      kind: z.enum(['Bucket', 'Account']).describe('Its kind.'),
      namespace: dnsLabelSchema.describe('Its namespace.'),
      name: dnsSubdomainSchema.describe('Its name.'),
    })
    .describe('The resource that last had the data.'),
  bucketName: z.string().max(63).optional().describe("The S3 name that is kept for it. Absent for an Account's."),
  retainedAt: z
    .string()
    .max(64)
    .meta({ format: 'date-time', description: 'When the data was left, or was found in the class.' }),
  usage: z
    .strictObject({
      objects: z.int().min(0).describe('How many objects it has.'),
      bytes: z.int().min(0).describe('Their size, before coding.'),
    })
    .optional()
    .describe('Absent until the class has counted it.'),
  conditions: conditionsSchema.optional().describe('Ready: the data is kept, and can be given away or purged.'),
});

export const retainedBucketSchema = z
  .strictObject({
    apiVersion: z.literal(API_VERSION),
    kind: z.literal('RetainedBucket'),
    metadata: metadataWithName(dnsSubdomainSchema),
    spec: retainedBucketSpecSchema.describe('What is to become of the data.'),
    status: retainedBucketStatusSchema.optional().describe('What the data is.'),
  })
  .describe(
    'The data that a Bucket or an Account has left behind. The operator makes it. ' +
      'Deleting it purges the data, and spec.giveTo gives the data away.',
  );
export type RetainedBucket = z.infer<typeof retainedBucketSchema>;
export type RetainedBucketStatus = z.infer<typeof retainedBucketStatusSchema>;
