// Writes the manual's tables of fields from the CRDs, so that they say what the API server checks.
import { writeFileSync } from 'node:fs';
import { API_VERSION, DNS_LABEL_PATTERN, dnsSubdomainSchema, type ValidationRule } from '../crds/common.js';
import { buildDefinitions } from '../crds/definitions.js';

interface Schema {
  readonly type?: string;
  readonly description?: string;
  readonly default?: unknown;
  readonly enum?: readonly string[];
  readonly format?: string;
  readonly pattern?: string;
  readonly minimum?: number;
  readonly maximum?: number;
  readonly minLength?: number;
  readonly maxLength?: number;
  readonly minItems?: number;
  readonly maxItems?: number;
  readonly maxProperties?: number;
  readonly required?: readonly string[];
  readonly properties?: Readonly<Record<string, Schema>>;
  readonly items?: Schema;
  readonly additionalProperties?: Schema;
  readonly 'x-kubernetes-int-or-string'?: boolean;
  readonly 'x-kubernetes-list-type'?: string;
  readonly 'x-kubernetes-validations'?: readonly ValidationRule[];
}

interface DefinitionSpec {
  readonly scope: string;
  readonly names: { readonly kind: string; readonly plural: string; readonly shortNames?: readonly string[] };
  readonly versions: readonly [{ readonly schema: { readonly openAPIV3Schema: Schema } }];
}

interface Field {
  readonly path: string;
  readonly schema: Schema;
  readonly isRequired: boolean;
  /** A link to the earlier field that has the same fields inside it. */
  readonly sameAs?: string;
}

/** Descriptions state a default in this form where the operator, and not the API server, fills it in. */
const STATED_DEFAULT: RegExp = / Default: (.+?)\.(?= |$)/;
const firstUses = new Map<string, string>();

const code = (text: unknown): string => `\`${text}\``;
const escapeTags = (text: string): string => text.replaceAll('<', '\\<');
const row = (cells: readonly string[]): string => `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`;

function nameOfString({ pattern, format }: Schema): string | undefined {
  if (format === 'date-time') return 'time';
  if (pattern === DNS_LABEL_PATTERN.source) return 'DNS label';
  return pattern === dnsSubdomainSchema.toJSONSchema().pattern ? 'DNS name' : undefined;
}

function describeType(schema: Schema): string {
  if (schema.items) return `list of ${describeType(schema.items)}`;
  if (schema.additionalProperties) return `map to ${describeType(schema.additionalProperties)}`;
  return nameOfString(schema) ?? schema.type ?? 'string';
}

function describeRange(least: number | undefined, most: number | undefined, unit: string = ''): string[] {
  const [from, to] = [least, most].map((bound) => bound?.toLocaleString('en-US'));
  if (from === undefined) return to === undefined ? [] : [`up to ${to}${unit}`];
  return [to === undefined ? `at least ${from}${unit}` : `${from} to ${to}${unit}`];
}

/** An amount with a unit is checked by a rule whose pattern ends in the choice of units. */
function describeRule({ rule, message }: ValidationRule): string {
  const units = /\(([A-Za-z|]+)\)\$'\)$/.exec(rule)?.[1]?.split('|');
  return escapeTags(message.replace(/^must be /, '')) + (units ? ` (${units.map(code).join(', ')})` : '');
}

function describeLimits(schema: Schema): string[] {
  const rules = schema['x-kubernetes-validations'] ?? [];
  const inner = schema.items ?? schema.additionalProperties;
  const isPlain = nameOfString(schema) === undefined && !schema['x-kubernetes-int-or-string'];
  return [
    ...(schema.enum ? [schema.enum.map(code).join(', ')] : []),
    ...describeRange(schema.minimum, schema.maximum),
    ...(isPlain ? describeRange(schema.minLength, schema.maxLength, ' characters') : []),
    ...(isPlain && schema.pattern && rules.length === 0 ? [`matches ${code(schema.pattern)}`] : []),
    ...describeRange(schema.minItems, schema.maxItems ?? schema.maxProperties, ' entries'),
    ...(schema['x-kubernetes-list-type'] === 'set' ? ['no repeats'] : []),
    // The rules that tie an object's fields together are too long for a cell, and follow the table.
    ...(schema.properties ? [] : rules.map(describeRule)),
    ...(inner && !inner.properties ? describeLimits(inner).map((limit) => `each: ${limit}`) : []),
  ];
}

function describeDefault({ schema, isRequired }: Field): string {
  if (isRequired) return 'required';
  if (schema.default !== undefined && typeof schema.default !== 'object') return code(schema.default);
  return STATED_DEFAULT.exec(schema.description ?? '')?.[1] ?? '';
}

function describeMeaning({ schema, sameAs }: Field): string {
  const description = escapeTags((schema.description ?? '').replace(STATED_DEFAULT, ''));
  return sameAs === undefined ? description : `${description} It has the fields of ${sameAs}.`;
}

function listFields(kind: string, part: string, parent: Schema, prefix: string): Field[] {
  return Object.entries(parent.properties ?? {}).flatMap(([name, schema]): Field[] => {
    const field = { path: prefix + name, schema, isRequired: parent.required?.includes(name) ?? false };
    const inner = schema.items ?? schema;
    if (inner.properties === undefined) return [field];
    // What people write is listed in full wherever it occurs, but a status repeats large shapes.
    const shape = JSON.stringify(inner.properties);
    const sameAs = firstUses.get(shape);
    if (sameAs !== undefined && part === 'status') return [{ ...field, sameAs }];
    firstUses.set(shape, `[${code(field.path)}](#${kind.toLowerCase()}-${part}) in a ${kind}'s ${part}`);
    return [field, ...listFields(kind, part, inner, `${field.path}${schema.items ? '[]' : ''}.`)];
  });
}

function describePart(kind: string, part: 'spec' | 'status', schema: Schema | undefined): string[] {
  if (schema === undefined) return [];
  const fields = listFields(kind, part, schema, '');
  const withDefault = (cell: string): string[] => (part === 'spec' ? [cell] : []);
  const headings = ['Field', 'Type', ...withDefault('Default'), 'Limits', 'Description'];
  const rows = fields.map((field) =>
    row([
      code(field.path),
      describeType(field.schema),
      ...withDefault(describeDefault(field)),
      describeLimits(field.schema).join('; '),
      describeMeaning(field),
    ]),
  );
  const rules = [{ path: part, schema }, ...fields].flatMap(({ path, schema: outer }) => {
    const inner = outer.items ?? outer;
    const own = inner.properties ? (inner['x-kubernetes-validations'] ?? []) : [];
    return own.map((rule) => `- In ${code(path)}, ${describeRule(rule)}.`);
  });
  const table = [row(headings), row(headings.map(() => '---')), ...rows].join('\n');
  return [`### ${kind} ${part}`, schema.description ?? '', table, rules.join('\n')];
}

function describeResource({ names, scope, versions }: DefinitionSpec): string[] {
  const root = versions[0].schema.openAPIV3Schema;
  const aliases = [names.plural, ...(names.shortNames ?? [])].map(code).join(' or ');
  return [
    `## ${names.kind}`,
    root.description ?? '',
    [
      `- ${scope === 'Cluster' ? 'Cluster-scoped' : 'Namespaced'}. To kubectl, it is ${aliases}.`,
      ...(root['x-kubernetes-validations'] ?? []).map((rule) => `- Its ${describeRule(rule)}.`),
    ].join('\n'),
    ...describePart(names.kind, 'spec', root.properties?.spec),
    ...describePart(names.kind, 'status', root.properties?.status),
  ];
}

const resources: DefinitionSpec[] = buildDefinitions().map(({ spec }) => spec as unknown as DefinitionSpec);
const paragraphs: string[] = [
  '<!-- Generated from crds/*.ts by `npm run generate`. -->',
  '# Resources',
  resources.map(({ names: { kind } }) => `[${kind}](#${kind.toLowerCase()})`).join(' · '),
  `All are in ${code(API_VERSION)}. \`kubectl get ramet\` lists them, and \`kubectl explain gsc.spec\` gives these
descriptions. A misspelt field or a value outside its limits is refused at apply. Any other fault shows as
[a condition](conditions.md) and an Event, with its fix. [Concepts](../concepts.md) explains the terms.`,
  `A *DNS label* is up to 63 lower-case letters, digits and hyphens, with no hyphen at either end. A *DNS name* is such
words joined by dots, up to 253 characters in all. A *time* is in RFC 3339. A nested field is *required* only where its
parent is given.`,
  ...resources.flatMap(describeResource),
];
writeFileSync(
  new URL('../docs/reference/resources.md', import.meta.url),
  `${paragraphs.filter((paragraph) => paragraph !== '').join('\n\n')}\n`,
);
