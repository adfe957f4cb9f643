import { writeFileSync } from 'node:fs';
import { stringify } from 'yaml';
import { buildDefinitions } from '../crds/definitions.js';
import { FEATURE_LEVEL } from '../proto/feature-level.js';

// Like every object of the chart, they say which release they are of, so that a refused rollback cannot replace them.
const labels = { 'app.kubernetes.io/name': 'ramet', 'ramet.dev/max-feature-level': String(FEATURE_LEVEL) };
const documents: string[] = buildDefinitions().map((definition) =>
  stringify(
    { ...definition, metadata: { ...definition.metadata, labels } },
    { aliasDuplicateObjects: false, lineWidth: 120, version: '1.1' },
  ),
);
const text: string = `# Generated from crds/*.ts by \`npm run generate\`.\n${documents.join('---\n')}`;

// In the chart they are templates, since Helm never upgrades what is in a chart's crds/.
for (const path of ['crds/crds.yaml', 'charts/ramet/templates/crds.yaml']) {
  writeFileSync(new URL(`../${path}`, import.meta.url), text);
}
