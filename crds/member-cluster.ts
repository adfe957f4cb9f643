import { z } from 'zod';
import { API_VERSION, conditionsSchema, dnsLabelSchema, metadataWithName } from './common.js';

/** etcd takes 1.5 MiB for the whole resource. */
export const REPORT_LENGTH_MAX: number = 1024 * 1024;

const memberClusterStatusSchema = z.strictObject({
  report: z
    .string()
    .max(REPORT_LENGTH_MAX)
    .optional()
    .describe("What the member's operator last told the hub's: JSON, compressed with gzip, in base64."),
  acknowledged: z
    .string()
    .max(512)
    .optional()
    .describe("Names a recent report, so that the member knows the hub's operator to be running."),
  conditions: conditionsSchema.optional().describe('Ready: the member reports, and takes what the hub gives it.'),
});

export const memberClusterSchema = z
  .strictObject({
    apiVersion: z.literal(API_VERSION),
    kind: z.literal('MemberCluster'),
    metadata: metadataWithName(dnsLabelSchema),
    status: memberClusterStatusSchema.optional().describe('What the hub hears of it.'),
  })
  .describe(
    "Another cluster, which runs the Regions that name it. In the namespace of the hub's operator, " +
      'it yields a credential for that cluster. Deleting it revokes the credential.',
  );
export type MemberCluster = z.infer<typeof memberClusterSchema>;
