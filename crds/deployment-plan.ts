import { z } from 'zod';
import {
  API_VERSION,
  dnsLabelSchema,
  dnsSubdomainSchema,
  FRAGMENTS_MAX,
  metadataWithName,
  REGIONS_MAX,
  regionListSchema,
  SITES_MAX,
} from './common.js';
import { monthlyCostSchema } from './cost.js';

const siteCountSchema = z.int().min(1).max(SITES_MAX);
const fragmentCountSchema = z.int().min(1).max(FRAGMENTS_MAX);
const latencySchema = z.number().min(0);

export const consistencySchema = z.enum(['Linearizable', 'Eventual']);
export type Consistency = z.infer<typeof consistencySchema>;

const fragmentServerSchema = z.strictObject({
  region: dnsLabelSchema.describe('Its site.'),
  fragments: z.array(z.int().min(0)).min(1).max(FRAGMENTS_MAX).describe('The fragments of each stripe that it holds.'),
});
export type FragmentServer = z.infer<typeof fragmentServerSchema>;

const quorumsSchema = z.strictObject({
  phase1a: siteCountSchema.describe('Sites that a read, or the first phase of a write, waits for.'),
  phase1b: siteCountSchema.describe('Sites needed to recover a value that may have been chosen.'),
  phase2: siteCountSchema.describe('Sites that must store a write before it is acknowledged.'),
});
export type Quorums = z.infer<typeof quorumsSchema>;

const frontEndSchema = z.strictObject({
  region: dnsLabelSchema.describe('The access region.'),
  delegate: dnsLabelSchema
    .optional()
    .describe('Where its writes start their second phase: a site, or the region itself. Linearizable only.'),
  readLatencyMs: latencySchema.describe('The predicted time of a read.'),
  writeLatencyMs: latencySchema.describe('The predicted time of a write.'),
});
export type FrontEnd = z.infer<typeof frontEndSchema>;

export const predictedSchema = z
  .strictObject({
    readLatencyMs: latencySchema.describe('The time of a read in the slowest access region.'),
    writeLatencyMs: latencySchema.describe('The time of a write in the slowest access region.'),
    storageOverhead: z.number().min(1).describe('Bytes stored for each byte written.'),
    monthlyCost: monthlyCostSchema.optional().describe("What the class's workload costs, where it gives one."),
  })
  .describe('What the model predicts, with no conflict and no failure.');
export type Predicted = z.infer<typeof predictedSchema>;

export const deploymentPlanSpecSchema = z.strictObject({
  className: dnsLabelSchema.describe('The GeoStorageClass that this plan is for.'),
  epoch: z.int().min(1).describe("Counts the class's plans, from 1."),
  consistency: consistencySchema.describe("The class's consistency."),
  dataSplits: fragmentCountSchema.describe('k: any k splits give the object back.'),
  paritySplits: z.int().min(0).max(FRAGMENTS_MAX).describe('r: the splits beyond k.'),
  sites: regionListSchema(SITES_MAX).describe(
    'The regions that hold data. Unless the code is pinned, site i stores split i.',
  ),
  quorums: quorumsSchema.optional().describe('How many sites each phase of the protocol waits for. Linearizable only.'),
  fragmentServers: z
    .array(fragmentServerSchema)
    .min(1)
    .max(FRAGMENTS_MAX)
    .describe('Where large objects, and all objects of an Eventual class, are kept.'),
  fragmentsToAcknowledge: fragmentCountSchema.describe(
    'Fragments that must be durable before such an object is acknowledged.',
  ),
  frontEnds: z.array(frontEndSchema).min(1).max(REGIONS_MAX).describe('One for each access region.'),
  predicted: predictedSchema,
  optimal: z.boolean().describe('True if the search proved that no plan is better, or the class pins this one.'),
  lowerBound: z
    .number()
    .min(0)
    .optional()
    .describe(
      'Where the time limit ended the search: no plan has less of what the class minimizes, in the unit of predicted.',
    ),
});
export type DeploymentPlanSpec = z.infer<typeof deploymentPlanSpecSchema>;

export const deploymentPlanSchema = z
  .strictObject({
    apiVersion: z.literal(API_VERSION),
    kind: z.literal('DeploymentPlan'),
    metadata: metadataWithName(dnsSubdomainSchema),
    spec: deploymentPlanSpecSchema.describe('The code, sites and quorums.'),
  })
  .describe('How one GeoStorageClass is laid out. The operator writes it, and undoes any edit.');
export type DeploymentPlan = z.infer<typeof deploymentPlanSchema>;
