import { z } from 'zod';

export const API_GROUP = 'ramet.dev';
export const API_VERSION = 'ramet.dev/v1alpha1';

/** Bounds every list of regions. The largest bundled latency table has 54. */
export const REGIONS_MAX: number = 128;
/** The most sites that one plan may have. */
export const SITES_MAX: number = 32;
/** The most fragments that a pinned code may have. */
export const FRAGMENTS_MAX: number = 64;

/** A CEL rule that the API server checks at apply; the counterpart of a zod refinement. */
export interface ValidationRule {
  readonly rule: string;
  readonly message: string;
}

/** Schema metadata that carries `rules` into the generated CRD. */
export function celRules(...rules: ValidationRule[]): Record<string, unknown> {
  return { 'x-kubernetes-validations': rules };
}

export const DNS_LABEL_PATTERN: RegExp = /^[a-z0-9]([-a-z0-9]*[a-z0-9])?$/;
export const DNS_LABEL_MESSAGE: string =
  'must be at most 63 lower-case letters, digits or "-", and start and end with a letter or digit';

/** The name of a Region or a GeoStorageClass. Both end up in label values, hence the limit. */
export const dnsLabelSchema = z.string().max(63, DNS_LABEL_MESSAGE).regex(DNS_LABEL_PATTERN, DNS_LABEL_MESSAGE);

export const dnsSubdomainSchema = z
  .string()
  .max(253)
  .regex(
    /^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$/,
    'must be lower-case letters, digits, "-" or ".", and start and end with a letter or digit',
  );

export function regionListSchema(lengthMax: number): z.ZodArray<z.ZodString> {
  return z
    .array(dnsLabelSchema)
    .min(1, 'must name at least one region')
    .max(lengthMax)
    .refine((names) => new Set(names).size === names.length, 'names a region twice; list each once')
    .meta({ 'x-kubernetes-list-type': 'set' });
}

export function boundedRecordSchema<Value extends z.ZodType>(
  key: z.ZodString,
  value: Value,
  entriesMax: number,
): z.ZodRecord<z.ZodString, Value> {
  return z
    .record(key, value)
    .refine((record) => Object.keys(record).length <= entriesMax, `must have at most ${entriesMax} entries`)
    .meta({ maxProperties: entriesMax });
}

/** The CRD lets a bare integer reach the rule, so that `80` gets `message` and not "must be of type string". */
export function textWithUnitSchema(pattern: RegExp, message: string): z.ZodString {
  const rules = celRules({ rule: `type(self) == string && self.matches('${pattern.source}')`, message });
  return z
    .string(message)
    .regex(pattern, message)
    .meta({ maxLength: 16, 'x-kubernetes-int-or-string': true, ...rules });
}

export const durationSchema = textWithUnitSchema(
  /^[0-9]{1,6}([.][0-9]{1,3})?(ms|s)$/,
  'must be a number with a unit, such as 80ms or 0.25s',
);

/** `duration` has passed `durationSchema`. */
export function durationToMs(duration: string): number {
  const amount = Number.parseFloat(duration);
  return duration.endsWith('ms') ? amount : Math.round(amount * 1000);
}

const PERIOD_UNIT_MS: Readonly<Record<string, number>> = { s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

/** `text` is a whole number followed by one of `units`. */
export function scaleByUnit(text: string, units: Readonly<Record<string, number>>): number {
  return Number.parseInt(text, 10) * (units[text.replace(/^\d+/, '')] as number);
}

export function periodToMs(period: string): number {
  return scaleByUnit(period, PERIOD_UNIT_MS);
}

/** Takes all that `kubectl get -o yaml` prints, and still refuses a misspelt field. */
const metadataSchema = z.strictObject({
  name: z.string(),
  namespace: dnsLabelSchema.optional(),
  labels: z.record(z.string(), z.string()).optional(),
  annotations: z.record(z.string(), z.string()).optional(),
  finalizers: z.array(z.string()).optional(),
  uid: z.string().optional(),
  resourceVersion: z.string().optional(),
  generation: z.number().optional(),
  generateName: z.string().optional(),
  creationTimestamp: z.string().nullish(),
  deletionTimestamp: z.string().optional(),
  deletionGracePeriodSeconds: z.number().optional(),
  ownerReferences: z.array(z.unknown()).optional(),
  managedFields: z.array(z.unknown()).optional(),
});

export function metadataWithName(name: z.ZodString): typeof metadataSchema {
  return metadataSchema.extend({ name });
}

export const MESSAGE_LENGTH_MAX: number = 4096;

const conditionSchema = z.strictObject({
  type: z.string().max(64).describe('What the condition is about.'),
  status: z.enum(['True', 'False', 'Unknown']).describe('Whether it holds.'),
  reason: z.string().max(128).describe('Why, as one CamelCase word.'),
  message: z.string().max(MESSAGE_LENGTH_MAX).describe('Why, and what to do about it.'),
  observedGeneration: z.int().min(0).describe('The metadata.generation that this was worked out from.'),
  lastTransitionTime: z.string().max(64).meta({ format: 'date-time', description: 'When the status last changed.' }),
});
export type Condition = z.infer<typeof conditionSchema>;

export const conditionsSchema = z
  .array(conditionSchema)
  .max(16)
  .meta({ 'x-kubernetes-list-type': 'map', 'x-kubernetes-list-map-keys': ['type'] });
