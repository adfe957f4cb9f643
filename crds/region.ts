import { z } from 'zod';
import {
  API_VERSION,
  boundedRecordSchema,
  conditionsSchema,
  dnsLabelSchema,
  dnsSubdomainSchema,
  metadataWithName,
  REGIONS_MAX,
  textWithUnitSchema,
} from './common.js';
import { pricesSchema } from './cost.js';
import { labelsSchema } from './label-selector.js';

const volumeSchema = z.strictObject({
  storageClassName: dnsSubdomainSchema
    .optional()
    .describe("The StorageClass of the volumes. Default: the cluster's default StorageClass."),
  size: textWithUnitSchema(/^[1-9][0-9]{0,5}(Mi|Gi|Ti|M|G|T)$/, 'must be a whole number with a unit, such as 100Gi')
    .default('10Gi')
    .describe('The size of each volume, such as 100Gi.'),
});

const roundTripsSchema = boundedRecordSchema(dnsLabelSchema, z.number().min(0).max(60_000), REGIONS_MAX);

export const regionSpecSchema = z.strictObject({
  nodeSelector: labelsSchema
    .optional()
    .describe("The labels of this region's nodes. Default: topology.kubernetes.io/region with the Region's name."),
  volume: volumeSchema.prefault({}).describe('The volume that each storage pod in this region claims.'),
  roundTripMs: roundTripsSchema
    .optional()
    .describe('Round trips from here to other regions, in milliseconds. They override the bundled table.'),
  prices: pricesSchema.optional().describe('What this region charges. Each price overrides the bundled one.'),
});
export type RegionSpec = z.infer<typeof regionSpecSchema>;

const regionStatusSchema = z.strictObject({
  roundTripMs: roundTripsSchema.optional().describe('Round trips from here, as pods or probes last measured them.'),
  conditions: conditionsSchema.optional().describe('Ready: at least one Ready node matches the node selector.'),
});
export type RegionStatus = z.infer<typeof regionStatusSchema>;

export const regionSchema = z
  .strictObject({
    apiVersion: z.literal(API_VERSION),
    kind: z.literal('Region'),
    metadata: metadataWithName(dnsLabelSchema),
    spec: regionSpecSchema.prefault({}).describe('Where the region is, and what its volumes are like.'),
    status: regionStatusSchema.optional().describe('What the operator sees.'),
  })
  .describe('A place where pods can run. The name of an Azure, AWS or Google Cloud region brings its latencies.');
export type Region = z.infer<typeof regionSchema>;
