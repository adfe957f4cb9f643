import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { buildDefinitions } from '../../../crds/definitions.js';
import { matchesSelector } from '../../../crds/label-selector.js';
import { FEATURE_LEVEL } from '../../../proto/feature-level.js';

const read = (path) => readFileSync(new URL(`../../../${path}`, import.meta.url), 'utf8');

test.each(['crds/crds.yaml', 'charts/ramet/templates/crds.yaml'])('%s is what `npm run generate` writes', (path) => {
  const labels = { 'app.kubernetes.io/name': 'ramet', 'ramet.dev/max-feature-level': String(FEATURE_LEVEL) };
  const labelled = buildDefinitions().map((it) => ({ ...it, metadata: { ...it.metadata, labels } }));
  expect(parseAllDocuments(read(path)).map((document) => document.toJS())).toEqual(labelled);
});

test("the chart's objects name this release's feature level", () => {
  expect(read('charts/ramet/templates/_helpers.tpl')).toContain(`ramet.dev/max-feature-level: "${FEATURE_LEVEL}"\n`);
});

test('every field is described, and every string, list and map is bounded', () => {
  const faults = [];
  const visit = (schema, path) => {
    const bound = schema.maxLength ?? schema.maxItems ?? schema.maxProperties ?? schema.enum ?? schema.properties;
    if (bound === undefined && !['integer', 'number', 'boolean'].includes(schema.type))
      faults.push(`${path} has no bound`);
    for (const [name, field] of Object.entries(schema.properties ?? {})) {
      if (['apiVersion', 'kind', 'metadata'].includes(name)) continue;
      if (!field.description) faults.push(`${path}.${name} has no description`);
      visit(field, `${path}.${name}`);
    }
    for (const inner of [schema.items, schema.additionalProperties]) if (inner) visit(inner, `${path}[]`);
  };
  for (const { spec } of buildDefinitions()) visit(spec.versions[0].schema.openAPIV3Schema, spec.names.kind);
  expect(faults).toEqual([]);
});

test("the chart grants no wildcard, and installs this package's version", () => {
  expect(read('charts/ramet/templates/rbac.yaml')).not.toContain('*');
  expect(read('charts/ramet/Chart.yaml')).toContain(`appVersion: ${JSON.parse(read('package.json')).version}\n`);
});

test.each([
  ['In', ['eu'], [true, false, false]],
  ['NotIn', ['eu'], [false, true, true]],
  ['Exists', undefined, [true, true, false]],
  ['DoesNotExist', undefined, [false, false, true]],
])('a selector with %s means what it does in Kubernetes', (operator, values, expected) => {
  const selector = { matchExpressions: [{ key: 'zone', operator, values }] };
  expect([{ zone: 'eu' }, { zone: 'us' }, {}].map((labels) => matchesSelector(selector, labels))).toEqual(expected);
});
