import { z } from 'zod';
import { dnsSubdomainSchema } from './common.js';

export const s3EndpointSchema = z.strictObject({
  domains: z
    .array(dnsSubdomainSchema)
    .max(16)
    .optional()
    .describe('Host names of the gateways under which <bucket>.<domain> addresses a bucket.'),
  tlsSecretName: dnsSubdomainSchema
    .optional()
    .describe("A kubernetes.io/tls Secret in the operator's namespace. The gateways then serve HTTPS too."),
});
export type S3Endpoint = z.infer<typeof s3EndpointSchema>;
