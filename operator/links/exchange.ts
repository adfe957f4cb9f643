// What the hub and each cluster tell each other about links. The hub's own cluster is treated like any other.
import { z } from 'zod';
import { dnsLabelSchema, REGIONS_MAX } from '../../crds/common.js';
import { endpointSchema } from '../../crds/region.js';

function byRegion<Value extends z.ZodType>(value: Value): z.ZodType<Record<string, z.infer<Value>>> {
  return z.record(dnsLabelSchema, value).refine((entries) => Object.keys(entries).length <= REGIONS_MAX);
}

const fingerprintsSchema = z
  .array(z.string().regex(/^[0-9a-f]{32}$/))
  .max(64)
  .readonly();
const trustSchema = z.object({ used: fingerprintsSchema, trusted: fingerprintsSchema });
const reasonSchema = z.string().regex(/^\P{Cc}{0,256}$/u);

const linkedRegionSchema = z.object({
  name: dnsLabelSchema,
  cluster: dnsLabelSchema,
  nodeSelector: z.record(z.string(), z.string()),
  /** As its spec states it. */
  endpoint: endpointSchema.optional(),
  /** Of its relay, stated or found. */
  address: endpointSchema.optional(),
  /** Of its cluster. Absent while that is not known. */
  trust: trustSchema.optional(),
  isProbed: z.boolean(),
});
export type LinkedRegion = z.infer<typeof linkedRegionSchema>;

/** From the hub to one cluster. It holds the keys of that cluster's pods, and of no authority. */
export const linkShareSchema = z.object({
  offers: z.array(z.object({ 'tls.crt': z.string(), 'tls.key': z.string(), 'ca.crt': z.string() })),
  authorities: z.array(z.string()),
  regions: z.array(linkedRegionSchema),
});
export type LinkShare = z.infer<typeof linkShareSchema>;

/** From a cluster to the hub, which heeds only what it says of its own regions. It holds no secret. */
export const linkStandingSchema = z.object({
  trust: trustSchema.optional(),
  /** Where each relay can be reached, why that is not known, or why Kubernetes does not take the relay. */
  relays: byRegion(
    z.object({ address: endpointSchema.optional(), fault: reasonSchema.optional(), refusal: reasonSchema.optional() }),
  ),
  /** From, then to: why no stream is open, or empty text if one is. */
  dialFaults: byRegion(byRegion(reasonSchema)),
  /** From, then to, by the probes. */
  roundTripsMs: byRegion(byRegion(z.number().min(0).max(60_000))),
});
export type LinkStanding = z.infer<typeof linkStandingSchema>;
