import { z } from 'zod';
import { API_VERSION, celRules, dnsLabelSchema, dnsSubdomainSchema, metadataWithName } from './common.js';
import { grantStatusSchema, keysSchema } from './keys.js';

const bucketSpecSchema = z.strictObject({
  className: dnsLabelSchema.meta({
    description: 'The GeoStorageClass that stores the objects. It cannot be changed.',
    ...celRules({
      rule: 'self == oldSelf',
      message: 'cannot be changed; make a Bucket of the other class and copy the objects',
    }),
  }),
  readOnlySecretName: dnsSubdomainSchema
    .optional()
    .describe('Also make a Secret of this name, with credentials that can only read and list.'),
  keys: keysSchema.prefault({}).describe('Rotation of its credentials, the read-only ones included.'),
});

const bucketStatusSchema = grantStatusSchema.extend({
  bucketName: z.string().max(63).optional().describe('What S3 clients call the bucket. It never changes.'),
});

const SAME_NAME_MESSAGE: string = "must differ from the Bucket's own name, which its other Secret has";

export const bucketSchema = z
  .strictObject({
    apiVersion: z.literal(API_VERSION),
    kind: z.literal('Bucket'),
    metadata: metadataWithName(dnsSubdomainSchema),
    spec: bucketSpecSchema.describe('The storage that is asked for.'),
    status: bucketStatusSchema.optional().describe('What was granted.'),
  })
  .refine(({ metadata, spec }) => spec.readOnlySecretName !== metadata.name, {
    message: SAME_NAME_MESSAGE,
    path: ['spec', 'readOnlySecretName'],
  })
  .meta({
    description: 'An S3 bucket. It yields a Secret and a ConfigMap of the same name, for an app to load with envFrom.',
    ...celRules({
      rule: '!has(self.spec.readOnlySecretName) || self.spec.readOnlySecretName != self.metadata.name',
      message: `spec.readOnlySecretName ${SAME_NAME_MESSAGE}`,
    }),
  });
export type Bucket = z.infer<typeof bucketSchema>;
