import { z } from 'zod';
import {
  API_VERSION,
  dnsLabelSchema,
  dnsSubdomainSchema,
  metadataWithName,
  REGIONS_MAX,
  regionListSchema,
  SITES_MAX,
} from './common.js';

const siteCountSchema = z.int().min(1).max(SITES_MAX);
const latencySchema = z.number().min(0);

const quorumsSchema = z.strictObject({
  phase1a: siteCountSchema.describe('Sites that a read, or the first phase of a write, waits for.'),
  phase1b: siteCountSchema.describe('Sites needed to recover a value that may have been chosen.'),
  phase2: siteCountSchema.describe('Sites that must store a write before it is acknowledged.'),
});
export type Quorums = z.infer<typeof quorumsSchema>;

const frontEndSchema = z.strictObject({
  region: dnsLabelSchema.describe('The access region.'),
  delegate: dnsLabelSchema.describe('Where its writes start their second phase: a site, or the region itself.'),
  readLatencyMs: latencySchema.describe('The predicted time of a read.'),
  writeLatencyMs: latencySchema.describe('The predicted time of a write.'),
});
export type FrontEnd = z.infer<typeof frontEndSchema>;

export const predictedSchema = z
  .strictObject({
    readLatencyMs: latencySchema.describe('The time of a read in the slowest access region.'),
    writeLatencyMs: latencySchema.describe('The time of a write in the slowest access region.'),
    storageOverhead: z.number().min(1).describe('Bytes stored for each byte written.'),
  })
  .describe('What the model predicts, with no conflict and no failure.');
export type Predicted = z.infer<typeof predictedSchema>;

export const deploymentPlanSpecSchema = z.strictObject({
  className: dnsLabelSchema.describe('The GeoStorageClass that this plan is for.'),
  epoch: z.int().min(1).describe("Counts the class's plans, from 1."),
  dataSplits: siteCountSchema.describe('k: any k splits give the object back.'),
  paritySplits: z.int().min(0).max(SITES_MAX).describe('r: the splits beyond k.'),
  sites: regionListSchema(SITES_MAX).describe('The k + r regions that hold data. Site i stores split i.'),
  quorums: quorumsSchema.describe('How many sites each phase of the protocol waits for.'),
  frontEnds: z.array(frontEndSchema).min(1).max(REGIONS_MAX).describe('One for each access region.'),
  predicted: predictedSchema,
  optimal: z.boolean().describe('False unless the search proved that no plan is better.'),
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
