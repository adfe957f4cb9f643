import { z } from 'zod';
import { dnsLabelSchema, REGIONS_MAX } from './common.js';

export const ACCESSES = ['read', 'write'] as const;
export type Access = (typeof ACCESSES)[number];

export const LATENCY_SOURCES = ['Requests', 'RoundTrips'] as const;

const accessLatencySchema = z.strictObject({
  predictedMs: z.number().min(0).describe('What the plan says.'),
  observedMs: z.number().min(0).optional().describe('What is measured. It is renewed once a minute at most.'),
  source: z
    .enum(LATENCY_SOURCES)
    .optional()
    .describe("Requests: the median at the gateways. RoundTrips: with few requests, worked out from pods' heartbeats."),
});
export type AccessLatency = z.infer<typeof accessLatencySchema>;

const regionLatencySchema = z.strictObject({
  region: dnsLabelSchema.describe('The access region.'),
  read: accessLatencySchema.describe('The latency of reading a small object.'),
  write: accessLatencySchema.describe('The latency of writing a small object.'),
});
export type RegionLatency = z.infer<typeof regionLatencySchema>;

export const latenciesSchema = z
  .array(regionLatencySchema)
  .max(REGIONS_MAX)
  .describe('Observed beside predicted latency, for each access region.');
