import { z } from 'zod';
import { DEFAULT_LIFETIME } from './links/own-issuer.js';

const quantitiesSchema = z.record(z.string(), z.coerce.string());
const resourcesSchema = z
  .strictObject({ requests: quantitiesSchema.optional(), limits: quantitiesSchema.optional() })
  .optional();

const tolerationSchema = z
  .strictObject({
    key: z.string(),
    operator: z.string(),
    value: z.string(),
    effect: z.string(),
    tolerationSeconds: z.int(),
  })
  .partial();

const podsSchema = z
  .strictObject({
    labels: z.record(z.string(), z.string()),
    annotations: z.record(z.string(), z.string()),
    tolerations: z.array(tolerationSchema),
    priorityClassName: z.string(),
  })
  .partial();

const tlsSchema = z.strictObject({
  lifetime: z
    .string()
    .regex(/^[1-9][0-9]{0,3}[hd]$/, 'must be a whole number of hours or days, such as 180d')
    .default(DEFAULT_LIFETIME),
  issuerRef: z
    .strictObject({ name: z.string().min(1), kind: z.string().optional(), group: z.string().optional() })
    .optional(),
});
export type TlsSettings = z.infer<typeof tlsSchema>;

const relaySchema = z.strictObject({
  replicas: z.int().min(1).default(2),
  resources: resourcesSchema,
  service: z
    .strictObject({
      type: z.enum(['LoadBalancer', 'NodePort', 'ClusterIP']).default('LoadBalancer'),
      annotations: z.record(z.string(), z.string()).optional(),
      loadBalancerClass: z.string().optional(),
      loadBalancerSourceRanges: z.array(z.string()).optional(),
    })
    .prefault({}),
});

/** What the Helm chart's values say of the pods that the operator makes. */
export const workloadSettingsSchema = z.strictObject({
  image: z.string().min(1),
  imagePullPolicy: z.enum(['Always', 'IfNotPresent', 'Never']),
  imagePullSecrets: z.array(z.strictObject({ name: z.string() })),
  logLevel: z.enum(['debug', 'info', 'warn', 'error']),
  pods: podsSchema.optional(),
  tls: tlsSchema.prefault({}),
  relay: relaySchema.prefault({}),
  acceptor: z.strictObject({ resources: resourcesSchema }),
  keyLookup: z.strictObject({ resources: resourcesSchema }),
  fragmentServer: z.strictObject({ resources: resourcesSchema }),
  edge: z.strictObject({ resources: resourcesSchema }).optional(),
  gateway: z.strictObject({ replicas: z.int().min(1), resources: resourcesSchema }),
});
export type WorkloadSettings = z.infer<typeof workloadSettingsSchema>;

export interface OperatorSettings {
  /** Where the operator runs, and with it every class's pods. */
  readonly namespace: string;
  readonly clusterName: string;
  /** Only on a member: the files that say how to reach the hub. */
  readonly hubDirectory?: string | undefined;
  readonly podName: string;
  readonly podAddress: string;
  /** In that namespace. Its table takes the place of the bundled ones. */
  readonly latencyConfigMap?: string | undefined;
  /** The only others in which the operator may touch Secrets and ConfigMaps. Undefined means all. */
  readonly bucketNamespaces?: readonly string[] | undefined;
  readonly workloads: WorkloadSettings;
}
