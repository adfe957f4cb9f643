import { isDeepStrictEqual } from 'node:util';
import { Document, isScalar, visit } from 'yaml';
import { type GeoStorageClass, geoStorageClassSchema } from '../../crds/geo-storage-class.js';
import { type Region, regionSchema } from '../../crds/region.js';
import { YAML_OPTIONS } from '../plan-steps.js';

type Resource = Region | GeoStorageClass;

/** They say what is being chosen, so they stay even where they have their default. */
const FIELDS_ALWAYS_SHOWN: readonly string[] = ['faultTolerance', 'minimize'];
const LAST_APPLIED: string = 'kubectl.kubernetes.io/last-applied-configuration';

const isMap = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/** `value` without the fields that equal those of `defaults`. */
function subtract(value: Record<string, unknown>, defaults: Record<string, unknown>): Record<string, unknown> {
  const fields = Object.entries(value).flatMap(([name, field]): [string, unknown][] => {
    const fallback = defaults[name];
    if (isDeepStrictEqual(field, fallback) && !FIELDS_ALWAYS_SHOWN.includes(name)) return [];
    return [[name, isMap(field) && isMap(fallback) ? subtract(field, fallback) : field]];
  });
  return Object.fromEntries(fields);
}

const defaultSpecs = {
  Region: regionSchema.shape.spec.parse({}),
  GeoStorageClass: { ...geoStorageClassSchema.shape.spec.parse({ accessRegions: ['any'] }), accessRegions: [] },
} as const;

/** As a person would write it: with no defaults, and nothing that a cluster adds. */
function toWritten({ apiVersion, kind, metadata, spec }: Resource): object {
  const { [LAST_APPLIED]: _, ...annotations } = metadata.annotations ?? {};
  const { name, labels = {} } = metadata;
  const written = {
    apiVersion,
    kind,
    metadata: { name, labels, annotations },
    spec: subtract(spec, defaultSpecs[kind]),
  };
  return subtract(written, { metadata: { labels: {}, annotations: {} }, spec: {} });
}

const texts = new Map<string, string>();

function formatResource(resource: Resource): string {
  const key = JSON.stringify(resource);
  const known = texts.get(key);
  if (known !== undefined) return known;
  const document = new Document(toWritten(resource), YAML_OPTIONS);
  visit(document, {
    Seq(_, list): void {
      list.flow = list.items.every(isScalar);
    },
    Pair(_, { key: name, value }): void {
      if (isScalar(name) && name.value === 'metadata') (value as { flow: boolean }).flow = true;
    },
  });
  const text = document.toString({ lineWidth: 0, directives: false });
  texts.set(key, text);
  return text;
}

/** A Region that several classes need is given once. */
export function formatResources(resources: readonly Resource[]): string {
  return [...new Set(resources.map(formatResource))].join('---\n');
}
