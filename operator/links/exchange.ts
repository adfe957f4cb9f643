// What the hub and each cluster tell each other about links. The hub's own cluster is treated like any other.
import { z } from 'zod';
import { dnsLabelSchema, REGIONS_MAX } from '../../crds/common.js';
import { endpointSchema } from '../../crds/region.js';
import type { KeyPair } from '../../links/key-pair.js';
import { ROUND_TRIP_MAX_MS } from '../decisions/round-trip-gauge.js';

function byRegion<Value extends z.ZodType>(value: Value): z.ZodType<Record<string, z.infer<Value>>> {
  return z.record(dnsLabelSchema, value).refine((entries) => Object.keys(entries).length <= REGIONS_MAX);
}

const fingerprintsSchema = z
  .array(z.string().regex(/^[0-9a-f]{32}$/))
  .max(64)
  .readonly();
const trustSchema = z.object({ used: fingerprintsSchema, trusted: fingerprintsSchema });
const reasonSchema = z.string().regex(/^\P{Cc}{0,256}$/u);

export interface LinkedRegion {
  readonly name: string;
  readonly cluster: string;
  readonly nodeSelector: Record<string, string>;
  /** As its spec states it. */
  readonly endpoint?: string | undefined;
  /** Of its relay, stated or found. */
  readonly address?: string | undefined;
  /** Of its cluster. Absent while that is not known. */
  readonly trust?: z.infer<typeof trustSchema> | undefined;
  readonly isProbed: boolean;
}

/** From the hub to one cluster. It holds the keys of that cluster's pods, and of no authority. */
export interface LinkShare {
  readonly offers: readonly KeyPair[];
  readonly authorities: readonly string[];
  readonly regions: readonly LinkedRegion[];
}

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
  roundTripsMs: byRegion(byRegion(z.number().min(0).max(ROUND_TRIP_MAX_MS))),
});
export type LinkStanding = z.infer<typeof linkStandingSchema>;
