import { z } from 'zod';
import { API_VERSION, celRules, dnsLabelSchema, dnsSubdomainSchema, metadataWithName } from './common.js';
import { grantStatusSchema, keysSchema } from './keys.js';

const accountSpecSchema = z.strictObject({
  className: dnsLabelSchema.meta({
    description: 'The Linearizable GeoStorageClass that stores its buckets. It cannot be changed.',
    ...celRules({
      rule: 'self == oldSelf',
      message: 'cannot be changed; make an Account of the other class and copy the objects',
    }),
  }),
  maxBuckets: z
    .int()
    .min(1)
    .max(1000)
    .default(100)
    .describe('The most buckets that it may have. Lowering this deletes none.'),
  keys: keysSchema.prefault({}).describe('Rotation of its credentials.'),
});

export const accountSchema = z
  .strictObject({
    apiVersion: z.literal(API_VERSION),
    kind: z.literal('Account'),
    metadata: metadataWithName(dnsSubdomainSchema),
    spec: accountSpecSchema.describe('What the credentials may do.'),
    status: grantStatusSchema.optional().describe('What was granted.'),
  })
  .describe(
    'Credentials that make, list and delete their own buckets through S3. ' +
      'It yields a Secret and a ConfigMap of the same name, for an app to load with envFrom.',
  );
export type Account = z.infer<typeof accountSchema>;
