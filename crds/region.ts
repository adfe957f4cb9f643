import { z } from 'zod';
import {
  API_VERSION,
  boundedRecordSchema,
  celRules,
  conditionsSchema,
  dnsLabelSchema,
  dnsSubdomainSchema,
  metadataWithName,
  REGIONS_MAX,
  textWithUnitSchema,
} from './common.js';
import { pricesSchema } from './cost.js';
import { labelsSchema } from './label-selector.js';

export const volumeSizeSchema = textWithUnitSchema(
  /^[1-9][0-9]{0,5}(Mi|Gi|Ti|M|G|T)$/,
  'must be a whole number with a unit, such as 100Gi',
);

const volumeSchema = z.strictObject({
  storageClassName: dnsSubdomainSchema
    .optional()
    .describe("The StorageClass of the volumes. Default: the cluster's default StorageClass."),
  size: volumeSizeSchema
    .default('10Gi')
    .describe('The size of each volume, such as 100Gi. Once in use, it can only grow.'),
});

const roundTripsSchema = boundedRecordSchema(dnsLabelSchema, z.number().min(0).max(60_000), REGIONS_MAX);

const QUANTITY_PREFIXES: string = 'KMGTPE';

/** A volume's size as a Region gives it, or as the API server writes it back. */
export function quantityToBytes(quantity: string): number {
  const [, amount, prefix = '', binary] = /^([0-9.]+)([kKMGTPE])?(i)?$/.exec(quantity) ?? [];
  return Number(amount) * (binary ? 1024 : 1000) ** (prefix ? QUANTITY_PREFIXES.indexOf(prefix.toUpperCase()) + 1 : 0);
}

/** With more, a replica's share of a site's 256 partitions would be too coarse to be even. */
export const REPLICAS_MAX: number = 32;

const HOST_LABEL: string = '[a-z0-9]([-a-z0-9]*[a-z0-9])?';
const PORT: string = '([1-9][0-9]{0,3}|[1-5][0-9]{4}|6[0-4][0-9]{3}|65[0-4][0-9]{2}|655[0-2][0-9]|6553[0-5])';

const ENDPOINT_PATTERN: RegExp = new RegExp(
  `^(${HOST_LABEL}([.]${HOST_LABEL})*[.]?|\\[[0-9a-f]*:[0-9a-f:.]+\\]):${PORT}$`,
);
const ENDPOINT_MESSAGE: string =
  'must be a lower-case host and a port with no scheme, such as eastus.example.com:7443 or "[2001:db8::1]:7443"';

export const endpointSchema = z
  .string()
  .max(259)
  .regex(ENDPOINT_PATTERN, ENDPOINT_MESSAGE)
  .meta(celRules({ rule: `self.matches(r'${ENDPOINT_PATTERN.source}')`, message: ENDPOINT_MESSAGE }));

export const regionSpecSchema = z.strictObject({
  cluster: dnsLabelSchema.optional().describe('The MemberCluster that runs this region. Default: the hub.'),
  nodeSelector: labelsSchema
    .optional()
    .describe("The labels of this region's nodes. Default: topology.kubernetes.io/region with the Region's name."),
  replicas: z
    .int()
    .min(1, 'must be at least 1; to take the data out of a Region, set cordoned: true')
    .max(REPLICAS_MAX)
    .default(1)
    .describe("Storage pods of each role in this region. They share a site's data, which moves when this changes."),
  cordoned: z.boolean().optional().describe('Keep no data here, and move away what there is. Gateways stay.'),
  volume: volumeSchema.prefault({}).describe('The volume that each storage pod in this region claims.'),
  endpoint: endpointSchema
    .optional()
    .describe("host:port at which other clusters reach this region's relay. Default: the address of its Service."),
  roundTripMs: roundTripsSchema
    .optional()
    .describe(
      'Round trips from here to other regions, in milliseconds, such as { westeurope: 83 }. They override the bundled table.',
    ),
  prices: pricesSchema.optional().describe('What this region charges. Each price overrides the bundled one.'),
});
export type RegionSpec = z.infer<typeof regionSpecSchema>;

const regionStatusSchema = z.strictObject({
  endpoint: endpointSchema.optional().describe('What other clusters dial. Absent where all Regions are in one.'),
  roundTripMs: roundTripsSchema.optional().describe('Round trips from here, as pods or probes last measured them.'),
  conditions: conditionsSchema
    .optional()
    .describe(
      'Ready: a ready node matches the node selector. CertificatesCurrent: its pods use the current authority. ' +
        'Reachable: other clusters can connect to it.',
    ),
});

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
