import { z } from 'zod';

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

/** What the Helm chart's values say of the pods that the operator makes. */
export const workloadSettingsSchema = z.strictObject({
  image: z.string().min(1),
  imagePullPolicy: z.enum(['Always', 'IfNotPresent', 'Never']),
  imagePullSecrets: z.array(z.strictObject({ name: z.string() })),
  logLevel: z.enum(['debug', 'info', 'warn', 'error']),
  pods: podsSchema.optional(),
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
  readonly podName: string;
  readonly podAddress: string;
  /** In that namespace. Its table takes the place of the bundled ones. */
  readonly latencyConfigMap?: string | undefined;
  readonly workloads: WorkloadSettings;
}
