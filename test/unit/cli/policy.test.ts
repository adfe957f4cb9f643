import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { stringify } from 'yaml';
import { BadInputError } from '../../../cli/errors.js';
import { loadManifests } from '../../../cli/manifests/load-manifests.js';
import { listBundled, showBundled } from '../../../cli/policy/bundled.js';
import { checkPolicies } from '../../../cli/policy/check.js';
import { RULES_LENGTH_MAX } from '../../../crds/replication-policy.js';
import { BUNDLED_POLICY_NAMES, bundledPolicy } from '../../../policy/bundled.js';
import * as vocabulary from '../../../policy/language/vocabulary.js';
import { LIMITS } from '../../../policy/limits.js';

const root = mkdtempSync(join(tmpdir(), 'ramet-policy-'));
afterAll(() => rmSync(root, { recursive: true }));

function write(name, content) {
  writeFileSync(join(root, name), content);
  return join(root, name);
}

async function refusal(name, content) {
  const error = await checkPolicies([write(name, content)]).catch((error) => error);
  expect(error).toBeInstanceOf(BadInputError);
  return error.message.replaceAll(`${root}/`, '');
}

const readPage = (name) => readFileSync(new URL(`../../../docs/${name}`, import.meta.url), 'utf8');
const rules = `// It's "é" \\ 😀\n\n\taddInvalSub(core, "", "log") :-\n  start, ${'1 < 2, '.repeat(20)}wrong(1).\n`;
const policy = {
  apiVersion: 'ramet.dev/v1alpha1',
  kind: 'ReplicationPolicy',
  metadata: { name: 'p' },
  spec: { rules },
};
const list = { apiVersion: 'v1', kind: 'List', items: [policy] };

test.each([
  ['a block', stringify(policy, { blockQuote: 'literal' })],
  ['a block with Windows line ends', stringify(policy, { blockQuote: 'literal' }).replaceAll('\n', '\r\n')],
  ['a block with a comment', stringify(policy, { blockQuote: 'literal' }).replace('|', '| # rules')],
  ['double quotes', stringify(policy, { defaultStringType: 'QUOTE_DOUBLE' })],
  ['single quotes', stringify(policy, { defaultStringType: 'QUOTE_SINGLE' })],
  ['a list in a later document', `# first\n---\n${stringify(list, { blockQuote: 'literal' })}`],
  ['JSON', JSON.stringify(policy, null, 2).replace('é', '\\u00e9').replace('😀', '\\ud83d\\ude00')],
  ['a stream of JSON', `${JSON.stringify({ ...list, items: [] })}\n${JSON.stringify(policy)}\n`],
])('an error in %s is placed in the file', async (_, text) => {
  const before = text.slice(0, text.indexOf('wrong')).split('\n');
  const place = `a.yaml:${before.length}:${before.at(-1).length + 1}`;
  expect(await refusal('a.yaml', text)).toMatch(`${place}: ReplicationPolicy "p": Nothing is named "wrong".`);
});

test('bare rules are checked too, and an error at the end of the text has a place', async () => {
  expect(await refusal('a.rules', rules)).toMatch(/^a\.rules:4:150: Nothing is named/);
  const text = stringify({ ...policy, spec: { rules: 'view a(1).\nview b(2\n' } });
  expect(await refusal('a.yaml', text)).toMatch(/^a\.yaml:8:13: .*Expected "\)"/);
});

test('folded text, whose comments would swallow rules, and files with no policy are refused', async () => {
  const folded = showBundled('trip', 'yaml').replace('rules: |', 'rules: >');
  expect(await refusal('a.yaml', folded)).toMatch(/^a\.yaml:6: .*Write "\|"/);
  expect(await refusal('a.yaml', '')).toMatch(/hold no ReplicationPolicy/);
});

test.each(BUNDLED_POLICY_NAMES)('%s is listed, and prints as a resource that can be applied', async (name) => {
  expect(listBundled()).toMatch(new RegExp(`^${name} +\\w`, 'm'));
  const file = write('a.yaml', showBundled(name, 'yaml'));
  expect((await loadManifests([file])).policies[0].spec.rules).toBe(bundledPolicy(name));
  const [, ruleCount, conditionCount] = /(\d+) rules and (\d+)/.exec(await checkPolicies([file]));
  expect(readPage('policies.md')).toMatch(
    new RegExp(`\\| \`${name}\` \\| ${ruleCount} \\| \\S+ \\| ${conditionCount} \\|`),
  );
});

test('a misspelt name gets a hint, and a path reads no file', () => {
  expect(() => showBundled('tentativ', 'rules')).toThrow('Did you mean "tentative"?');
  expect(bundledPolicy('../bundled/trip')).toBeUndefined();
});

test("the manual's error is the one that its example gives, and its reference has every name", async () => {
  const page = readPage('policies.md');
  const example = /```yaml\n(.*?)```/s.exec(page)[1];
  expect(page).toContain(await refusal('policy.yaml', example.replace('AgeMs >', 'AgeMS >')));
  const { TRIGGERS, ACTIONS, BUILT_IN_TABLES, TESTS, FUNCTIONS } = vocabulary;
  for (const [name, { columns }] of [TRIGGERS, ACTIONS, BUILT_IN_TABLES, TESTS, FUNCTIONS].flatMap((names) => [
    ...names,
  ])) {
    expect(readPage('policy-language.md')).toContain(`\`${name}${columns.length > 0 ? `(${columns.join(', ')}` : '`'}`);
  }
  expect(RULES_LENGTH_MAX).toBe(LIMITS.programCharacters);
});
