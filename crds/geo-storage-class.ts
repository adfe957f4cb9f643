import { z } from 'zod';
import { betterPlanSchema } from './better-plan.js';
import {
  API_VERSION,
  celRules,
  conditionsSchema,
  dnsLabelSchema,
  durationSchema,
  MESSAGE_LENGTH_MAX,
  metadataWithName,
  REGIONS_MAX,
  regionListSchema,
  SITES_MAX,
} from './common.js';
import { consistencySchema, predictedSchema } from './deployment-plan.js';
import { labelSelectorSchema } from './label-selector.js';
import { migrationSchema } from './migration.js';
import { latenciesSchema } from './observed-latency.js';
import { pinnedCodeSchema } from './pinned-code.js';
import { volumeSizeSchema } from './region.js';
import { backlogSchema, repairSchema } from './repair.js';
import { s3EndpointSchema } from './s3-endpoint.js';
import { spaceSchema } from './space.js';
import { workloadSchema } from './workload.js';

export const EDGE_CAPACITY_DEFAULT: string = '1Gi';

const sloSchema = z.strictObject({
  readLatency: durationSchema.optional().describe('The longest that a read may take in any access region.'),
  writeLatency: durationSchema.optional().describe('The longest that a write may take in any access region.'),
  storageOverhead: z
    .number('must be a number, such as 2.5')
    .min(1, 'must be at least 1: it is bytes stored for each byte written')
    .max(SITES_MAX)
    .optional()
    .describe('The most bytes stored for each byte written, such as 2.5.'),
  monthlyCostUsd: z
    .number('must be a number of US dollars, such as 5000')
    .min(0)
    .max(1e11)
    .optional()
    .describe('The budget: the most that spec.workload may cost in a month, in US dollars.'),
});

const placementSchema = z.strictObject({
  regions: regionListSchema(REGIONS_MAX).optional().describe('The regions that may hold data. Default: every Region.'),
  regionSelector: labelSelectorSchema.optional().describe('Only Regions with these labels may hold data.'),
  allowEdgesOutside: z
    .boolean()
    .optional()
    .describe(
      'Whether edges may hold data in access regions that regions and regionSelector leave out. If not, the core ' +
        'serves those regions. Default: false, except that edges which release 0.1.0 started stay until this is set.',
    ),
  maxSites: z.int().min(1).max(SITES_MAX).default(12).describe('The most regions to spread the data over.'),
});

const specFieldsSchema = z.strictObject({
  consistency: consistencySchema.default('Linearizable').meta({
    description:
      'Linearizable: every read, in any region, sees the latest acknowledged write. Eventual: a read may be stale ' +
      'and writes take no conditions, but neither waits for a quorum. It cannot be changed.',
    ...celRules({ rule: 'self == oldSelf', message: 'cannot be changed; make another class and copy the objects' }),
  }),
  accessRegions: regionListSchema(REGIONS_MAX).describe(
    'Where the apps are. Each needs a Region, and gets an S3 gateway.',
  ),
  faultTolerance: z
    .int()
    .min(0)
    .max(Math.floor((SITES_MAX - 1) / 2))
    .default(1)
    .describe('How many regions may be lost with no loss of data or service.'),
  slo: sloSchema.prefault({}).describe('Upper bounds that the plan must meet. Each is optional.'),
  minimize: z
    .enum(['StorageOverhead', 'ReadLatency', 'WriteLatency', 'Cost'])
    .default('StorageOverhead')
    .describe('What to make least, within the bounds. Cost needs a workload.'),
  betterPlanPolicy: z
    .enum(['Show', 'Apply'])
    .optional()
    .describe('Whether status.betterPlan is only shown, or the data moves to it after half an hour. Default: Show.'),
  workload: workloadSchema.optional().describe('What the apps store, read and write. With it, a plan has a cost.'),
  placement: placementSchema.prefault({}).describe('Where data may be stored.'),
  code: pinnedCodeSchema.optional().describe('Eventual only: run this code, and do not search for one.'),
  repair: repairSchema.prefault({}).describe('How fast redundancy is restored, and how often it is checked.'),
  s3: s3EndpointSchema.optional().describe('How apps reach the gateways.'),
  replicationPolicy: dnsLabelSchema
    .optional()
    .describe(
      'Puts an edge, with copies of objects, in each access region that placement allows. It names a ' +
        'ReplicationPolicy, or one that comes with Ramet, such as tentative.',
    ),
  edgeCapacity: volumeSizeSchema
    .optional()
    .describe(
      `The object data that each edge may hold. Keep it under half of its Region's volume. Default: ${EDGE_CAPACITY_DEFAULT}.`,
    ),
  allowedNamespaces: z
    .array(dnsLabelSchema)
    .max(1000)
    .optional()
    .describe(
      'Only Buckets and Accounts in these namespaces are served. The keys of others stop working, and their objects ' +
        'are kept. Default: every namespace.',
    ),
  reclaimPolicy: z
    .enum(['Retain', 'Delete'])
    .default('Retain')
    .describe("Whether a deleted Bucket's objects, and the deleted class's volumes, are kept or destroyed."),
});

const PINNED_MESSAGE: string = 'needs consistency: Eventual; the code of a Linearizable class follows from its goals';
const WORKLOAD_MESSAGE: string = 'needs spec.workload, since the cost depends on what is stored, read and written';
const POLICY_MESSAGE: string = 'needs consistency: Linearizable, since the edges commit their writes in one order';
const CAPACITY_MESSAGE: string = 'needs spec.replicationPolicy, without which there are no edges';

export const geoStorageClassSpecSchema = specFieldsSchema
  .refine(({ code, consistency }) => !code || consistency === 'Eventual', { message: PINNED_MESSAGE, path: ['code'] })
  .refine(({ minimize, workload }) => minimize !== 'Cost' || workload, {
    message: WORKLOAD_MESSAGE,
    path: ['minimize'],
  })
  .refine(({ slo, workload }) => slo.monthlyCostUsd === undefined || workload, {
    message: WORKLOAD_MESSAGE,
    path: ['slo', 'monthlyCostUsd'],
  })
  .refine(({ replicationPolicy, consistency }) => !replicationPolicy || consistency === 'Linearizable', {
    message: POLICY_MESSAGE,
    path: ['replicationPolicy'],
  })
  .refine(({ replicationPolicy, edgeCapacity }) => !edgeCapacity || replicationPolicy, {
    message: CAPACITY_MESSAGE,
    path: ['edgeCapacity'],
  })
  .meta(
    celRules(
      {
        rule: "!has(self.replicationPolicy) || self.consistency == 'Linearizable'",
        message: `replicationPolicy ${POLICY_MESSAGE}`,
      },
      { rule: '!has(self.edgeCapacity) || has(self.replicationPolicy)', message: `edgeCapacity ${CAPACITY_MESSAGE}` },
      { rule: "!has(self.code) || self.consistency == 'Eventual'", message: `code ${PINNED_MESSAGE}` },
      { rule: "has(self.workload) || self.minimize != 'Cost'", message: `minimize: Cost ${WORKLOAD_MESSAGE}` },
      {
        rule: 'has(self.workload) || !has(self.slo) || !has(self.slo.monthlyCostUsd)',
        message: `slo.monthlyCostUsd ${WORKLOAD_MESSAGE}`,
      },
    ),
  );
export type GeoStorageClassSpec = z.infer<typeof geoStorageClassSpecSchema>;

const memberStatusSchema = z.strictObject({
  region: dnsLabelSchema.describe('The region.'),
  ready: z.boolean().describe('Whether it serves.'),
  reason: z.string().max(128).optional().describe('Why not, as one CamelCase word.'),
  message: z.string().max(MESSAGE_LENGTH_MAX).optional().describe('Why not, and what to do about it.'),
});
export type MemberStatus = z.infer<typeof memberStatusSchema>;

const gatewayStatusSchema = memberStatusSchema.extend({
  endpoint: z.string().max(512).optional().describe("The URL of this region's S3 gateway."),
  httpsEndpoint: z.string().max(512).optional().describe('Its HTTPS URL, where the class has spec.s3.tlsSecretName.'),
});

const geoStorageClassStatusSchema = z.strictObject({
  plan: z.string().max(253).optional().describe('The DeploymentPlan that runs.'),
  consistency: consistencySchema.optional().describe('The consistency of the plan that runs.'),
  featureLevel: z
    .int()
    .min(0)
    .optional()
    .describe('Which behaviours its pods may use. It rises after an upgrade, and older releases are then refused.'),
  code: z.string().max(16).optional().describe('Data splits + parity splits, such as 2+3.'),
  predicted: predictedSchema.optional(),
  latencies: latenciesSchema.optional(),
  betterPlan: betterPlanSchema.optional(),
  migration: migrationSchema.optional(),
  space: spaceSchema.optional(),
  readySites: z
    .string()
    .max(16)
    .optional()
    .describe('The sites whose servers are all up, out of all sites, such as 4/5.'),
  toleratedFailures: z
    .int()
    .min(0)
    .optional()
    .describe('How many more sites may be lost with no loss of data or service.'),
  leader: dnsLabelSchema.optional().describe('The site that settles conflicting writes. Linearizable only.'),
  backlog: backlogSchema.optional().describe('What is below full redundancy, as far as the servers that are up know.'),
  sites: z.array(memberStatusSchema).max(SITES_MAX).optional().describe('The state of each site.'),
  gateways: z.array(gatewayStatusSchema).max(REGIONS_MAX).optional().describe('The state of each access region.'),
  edges: z.array(memberStatusSchema).max(REGIONS_MAX).optional().describe('The state of each edge.'),
  conditions: conditionsSchema
    .optional()
    .describe(
      'Planned: the running plan meets the spec. Applied: Kubernetes took its objects. Ready: it reads and writes. ' +
        'Degraded: a site, gateway or edge is down. Converged: every object is at full redundancy. ' +
        'ClaimsIntact: no claim of its servers is being deleted. ' +
        'DataLost: more volumes are emptied or rewound than the plan can spare. ' +
        'Full: a volume takes only deletes. ' +
        'Progressing: data is moving to another plan or between replicas. ' +
        'Upgraded: it is at the newest feature level. ' +
        'CertificateReady: the Secret for HTTPS is usable. LatenciesReady: so is the latency table of the chart. ' +
        'EdgesReady: every edge runs the rules of spec.replicationPolicy. ' +
        'SloMet: observed latencies are within spec.slo. ' +
        'Deleting: its deletion waits for something.',
    ),
});
export type GeoStorageClassStatus = z.infer<typeof geoStorageClassStatusSchema>;

export const geoStorageClassSchema = z
  .strictObject({
    apiVersion: z.literal(API_VERSION),
    kind: z.literal('GeoStorageClass'),
    metadata: metadataWithName(dnsLabelSchema),
    spec: geoStorageClassSpecSchema.describe('Where the users are, and what they need.'),
    status: geoStorageClassStatusSchema.optional().describe('What runs, and how it fares.'),
  })
  .describe('A kind of storage that spans regions. Ramet finds the code, sites and quorums that meet its goals.');
export type GeoStorageClass = z.infer<typeof geoStorageClassSchema>;
