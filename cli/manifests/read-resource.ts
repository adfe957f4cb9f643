import type { z } from 'zod';
import { accountSchema } from '../../crds/account.js';
import { bucketSchema } from '../../crds/bucket.js';
import { API_GROUP, API_VERSION } from '../../crds/common.js';
import { geoStorageClassSchema } from '../../crds/geo-storage-class.js';
import { regionSchema } from '../../crds/region.js';
import { replicationPolicySchema } from '../../crds/replication-policy.js';
import { retainedBucketSchema } from '../../crds/retained-bucket.js';
import { nearestName } from '../../optimizer/nearest-name.js';
import { type FieldPath, listNames, quote } from '../../optimizer/problem.js';
import { checkSchema, type FieldProblem } from './check-schema.js';
import { fieldNamesAt } from './schema-fields.js';

const SCHEMAS = {
  Region: regionSchema,
  GeoStorageClass: geoStorageClassSchema,
  Bucket: bucketSchema,
  Account: accountSchema,
  ReplicationPolicy: replicationPolicySchema,
  RetainedBucket: retainedBucketSchema,
} as const;
const KINDS: readonly string[] = Object.keys(SCHEMAS);
const SERVER_FIELDS: readonly string[] = ['status', 'metadata/selfLink', 'metadata/managedFields'];
const DEPTH_MAX: number = 16;
const VALUES_MAX: number = 100_000;

export type Resource = z.infer<(typeof SCHEMAS)[keyof typeof SCHEMAS]>;

export type Reading =
  | { readonly kind: 'resource'; readonly resource: Resource }
  | { readonly kind: 'list'; readonly items: readonly unknown[] }
  | { readonly kind: 'skipped'; readonly note: string }
  /** `subject` names the resource, as far as it could be read. */
  | { readonly kind: 'refused'; readonly subject?: string; readonly problems: readonly FieldProblem[] };

type Fields = Readonly<Record<string, unknown>>;

function isFields(value: unknown): value is Fields {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

function refuse(path: FieldPath, cause: string, fix: string): Reading {
  return { kind: 'refused', problems: [{ path, cause, fix }] };
}

/**
 * As the API server reads a manifest: a known field with no value is not there, and what the server sets is ignored.
 * An unknown one stays, to be refused: `{ readLatency:80ms }` is such a field, and dropping it would drop a goal.
 */
function withoutIgnored(resource: Fields, schema: z.ZodType): unknown {
  let valuesLeft = VALUES_MAX;
  const copy = (value: unknown, path: FieldPath): unknown => {
    // Aliases can make a short file endless.
    if (path.length > DEPTH_MAX || valuesLeft-- < 0) throw new RangeError();
    if (Array.isArray(value)) return value.map((item, index) => copy(item, [...path, index]));
    if (!isFields(value)) return value;
    const known = fieldNamesAt(schema, path);
    const isIgnored = (name: string): boolean =>
      SERVER_FIELDS.includes([...path, name].join('/')) || (value[name] === null && known.includes(name));
    const names = Object.keys(value).filter((name) => !isIgnored(name));
    return Object.fromEntries(names.map((name) => [name, copy(value[name], [...path, name])]));
  };
  return copy(resource, []);
}

function explainMissingHeader(value: Fields, field: 'apiVersion' | 'kind'): Reading {
  const misspelt = Object.keys(value).find((name) => name !== field && nearestName(name, [field]));
  if (misspelt) return refuse([misspelt], 'There is no such field.', `Did you mean ${quote(field)}?`);
  return refuse([field], 'It is missing.', `Set it to ${field === 'kind' ? listNames(KINDS, 'or') : API_VERSION}.`);
}

/** Other projects have a Bucket or a Region too, so those count as Ramet's only where no other group claims them. */
function isMeantForRamet(apiVersion: string, kind: string): boolean {
  const group = apiVersion.split('/')[0] as string;
  if (/^ramet\b/i.test(group) || nearestName(group, [API_GROUP]) || kind === 'GeoStorageClass') return true;
  return KINDS.includes(kind) && !group.includes('.');
}

/** Makes sense of one document, or of one item of a List. */
export function readResource(value: unknown): Reading {
  if (!isFields(value)) {
    const fix = 'Give each resource an apiVersion, a kind and metadata, with "---" between them.';
    return refuse([], 'This is not a Kubernetes resource.', fix);
  }
  const { apiVersion, kind, metadata, items } = value;
  if (typeof kind !== 'string') return explainMissingHeader(value, 'kind');
  if (kind.endsWith('List') && 'items' in value) {
    if (items === null || Array.isArray(items)) return { kind: 'list', items: items ?? [] };
    return refuse(['items'], 'It must be a list.', 'Start each resource with "- ".');
  }
  if (typeof apiVersion !== 'string') return explainMissingHeader(value, 'apiVersion');

  const name = isFields(metadata) && typeof metadata.name === 'string' ? ` ${quote(metadata.name)}` : '';
  const subject = `${/^\w{1,63}$/.test(kind) ? kind : quote(kind)}${name}`;
  if (!isMeantForRamet(apiVersion, kind)) return { kind: 'skipped', note: `Skipped ${subject}, which is not Ramet's.` };
  if (kind === 'DeploymentPlan') return { kind: 'skipped', note: `Skipped ${subject}: plans are worked out afresh.` };
  if (kind === 'MemberCluster') return { kind: 'skipped', note: `Skipped ${subject}: only an operator has members.` };
  if (!KINDS.includes(kind)) {
    const nearest = nearestName(kind, KINDS);
    const fix = nearest ? `Did you mean ${quote(nearest)}?` : `Use ${listNames(KINDS, 'or')}.`;
    return refuse(['kind'], `Ramet has no kind ${quote(kind)}.`, fix);
  }

  const schema: z.ZodType<Resource> = SCHEMAS[kind as keyof typeof SCHEMAS];
  let written: unknown;
  try {
    written = withoutIgnored(value, schema);
    // All else in a status follows from the spec, but this was measured.
    const roundTripMs = kind === 'Region' && isFields(value.status) ? value.status.roundTripMs : undefined;
    if (roundTripMs !== undefined && roundTripMs !== null)
      written = { ...(written as Fields), status: { roundTripMs } };
  } catch {
    return refuse([], `${subject} is too large or too deeply nested.`, 'Look for an alias that refers to itself.');
  }
  const { resource, problems } = checkSchema(schema, written);
  return resource ? { kind: 'resource', resource } : { kind: 'refused', subject, problems };
}
