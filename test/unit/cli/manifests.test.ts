import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, describe, expect, it } from 'vitest';
import { BadInputError } from '../../../cli/errors.js';
import { loadManifests } from '../../../cli/manifests/load-manifests.js';

const root = mkdtempSync(join(tmpdir(), 'ramet-manifests-'));
afterAll(() => rmSync(root, { recursive: true }));

function directoryOf(files: Record<string, string | Buffer>) {
  const directory = mkdtempSync(join(root, 'case-'));
  for (const [name, content] of Object.entries(files)) writeFileSync(join(directory, name), content);
  return directory;
}

const load = (content: string | Buffer) => loadManifests([directoryOf({ 'a.yaml': content })]);

async function refusal(loading: Promise<unknown>) {
  const error = await loading.catch((error) => error);
  expect(error).toBeInstanceOf(BadInputError);
  return error.message.replace(/\S*case-\w+[/\\]/g, '');
}

const head = (kind: string, name = 'a') =>
  `apiVersion: ramet.dev/v1alpha1\nkind: ${kind}\nmetadata: { name: ${name} }\n`;
const classWith = (lines = '') => `${head('GeoStorageClass')}spec:\n  accessRegions: [eastus]\n${lines}`;
const region = (name: string) => ({ apiVersion: 'ramet.dev/v1alpha1', kind: 'Region', metadata: { name } });
const names = (resources: readonly { metadata: { name: string } }[]) => resources.map(({ metadata }) => metadata.name);

describe('what is read', () => {
  const text = classWith('  slo: { readLatency: 80ms } # café\n');

  it.each([
    ['a byte-order mark', `\uFEFF${text}`],
    ['CRLF', text.replaceAll('\n', '\r\n')],
    ['UTF-16 LE', Buffer.from(`\uFEFF${text}`, 'utf16le')],
    ['UTF-16 BE', Buffer.from(`\uFEFF${text}`, 'utf16le').swap16()],
    ['UTF-16 with no mark', Buffer.from(text, 'utf16le')],
    ['a comment in Latin-1', Buffer.from(text, 'latin1')],
    ['empty documents and fields', `---\n# nothing\n---\n${text}  placement:\n---\n`],
    [
      'what the server sets',
      `${text.replace('name: a', 'name: a, creationTimestamp: null, selfLink: /a')}status: { x: 1 }`,
    ],
    ['a merge key', classWith('  slo: { <<: { readLatency: 80ms } }')],
  ])('takes %s', async (_, content) => {
    expect((await load(content)).classes).toEqual((await load(text)).classes);
  });

  it("reads a directory's own manifests in order, each once", async () => {
    const directory = directoryOf({
      'b.json': JSON.stringify({ apiVersion: 'v1', kind: 'List', items: [region('b'), region('c')] }, null, '\t'),
      'a.yml': head('Region'),
      'd.json': ['d', 'e'].map((name) => JSON.stringify(region(name), null, 2)).join('\n'),
      'notes.txt': '{',
      '.#a.yml': '{',
    });
    mkdirSync(join(directory, 'more.yaml'));
    expect(names((await loadManifests([directory, join(directory, 'a.yml')])).regions)).toEqual([...'abcde']);
  });

  it("skips other projects' kinds, their Buckets too, and says so", async () => {
    const foreign = 'apiVersion: s3.aws.upbound.io/v1beta1\nkind: Bucket\n---\napiVersion: v1\nkind: Namespace\n---\n';
    const { notes, buckets, classes } = await load(foreign + text);
    expect(notes).toEqual([
      expect.stringContaining(':1: Skipped Bucket'),
      expect.stringContaining(':4: Skipped Namespace'),
    ]);
    expect([buckets.length, classes.length]).toEqual([0, 1]);
  });

  it('lets Buckets of two namespaces share a name', async () => {
    const bucket = (namespace: string) =>
      `---\n${head('Bucket', `b, namespace: ${namespace}`)}spec: { className: a }\n`;
    expect(names((await load(text + bucket('one') + bucket('two'))).buckets)).toEqual(['b', 'b']);
  });
});

describe('what is refused', () => {
  const laughs = Array.from({ length: 12 }, (_, n) => `a${n + 1}: &a${n + 1} [${Array(9).fill(`*a${n}`)}]`).join('\n');

  it.each(
    [
      [
        classWith('  slo:\n    readLatency: 80'),
        /^a.yaml:7: GeoStorageClass "a": spec.slo.readLatency: .* mean 80ms\?$/,
      ],
      [classWith('  slo:\n    readLatency:80ms'), /:6: .* Put a space after the colon/],
      [classWith('  slo: { storageOverhead: 2.5x }'), /Did you mean 2.5\?/],
      [classWith('  slo: { readLatency:80ms }'), /:6: .* Put a space after the colon/],
      [classWith('  slo: { storageOverhead: 2,5 }'), /:6: .* 2.5, not 2,5/],
      [`${head('Region')}spec: { roundTripMs: { westus: } }`, /roundTripMs.westus: It is empty/],
      [classWith().replace('kind: ', 'kind:\u00a0'), /:2: .* no-break spaces/],
      [`\`\`\`yaml\n${classWith()}`, /:1: .* Markdown fence/],
      [classWith('  faultTolerance: "0"'), /Did you mean 0\?/],
      [classWith('  faultTolerence: 1'), /:6: .*spec.faultTolerence: .* Did you mean "faultTolerance"/],
      [classWith('  readLatency: 80ms'), /belongs at spec.slo.readLatency/],
      [classWith('  minimize: readLatency'), /Did you mean "ReadLatency"/],
      [classWith('  __proto__: { a: 1 }'), /spec.__proto__: There is no such field/],
      [classWith('  "\\e[2J": 1'), /spec\["\\u001b\[2J"\]/],
      [classWith().replace('accessRegions', 'accesRegions'), /Did you mean "accessRegions"/],
      [classWith().replace('eastus', 'East US'), /accessRegions\[0\]: .* Did you mean "eastus"/],
      [classWith().replace('[eastus]', 'eastus'), /Did you mean \["eastus"\]/],
      [head('GeoStorageClass'), /:1: .* spec: It is missing/],
      [head('GeoStorgeClass'), /:2: kind: .* Did you mean "GeoStorageClass"/],
      [head('Region').replace('ramet.dev', 'ramet.io'), /:1: .* must be ramet.dev\/v1alpha1/],
      [head('Region').replace('ramet.dev/v1alpha1', 'v1'), /:1: .* must be ramet.dev\/v1alpha1/],
      [head('Region').replace('kind', 'Kind'), /:2: Kind: .* Did you mean "kind"/],
      [`${head('Region')}---\n${head('Region')}`, /^a.yaml:7: .* also defined at a.yaml:3/],
      [head('Region') + head('Region', 'b'), /:4: "apiVersion" is given twice.*---/],
      [`${classWith()}---\n${head('Bucket')}spec: { className: aa }`, /:10: Bucket "a": spec.className: .* mean "a"/],
      [`kind: List\nitems:\n- ${JSON.stringify(region('a'))}\n- ${JSON.stringify(region('B'))}`, /:4: Region "B"/],
      [classWith('\tfaultTolerance: 1'), /:6: .* Indent with spaces/],
      [classWith('  faultTolerance: {{ .Values.f }}'), /:6: .* render it first/],
      ['just words', /not a Kubernetes resource/],
      ['PK\x03\x04\0\0', /a workbook or an archive, not text/],
      [`${head('Region')}spec: &a { volume: *a }`, /alias that refers to itself/],
      ['&a { kind: List, items: [*a] }', /cannot hold a List/],
      [`a0: &a0 [x]\n${laughs}`, /aliases .* cannot be expanded/],
      [`${'['.repeat(300)}${']'.repeat(300)}`, /nested too deeply/],
      [`[${'1,'.repeat(300_000)}]`, /too many values/],
      ['#'.repeat(5 * 2 ** 20), /over 4 MiB/],
    ].map(([content, message]) => ({ content: content as string, message })),
  )('says $message, in one line', async ({ content, message }) => {
    expect((await refusal(load(content))).split('\n')).toEqual([expect.stringMatching(message)]);
  });

  it('reports the mistakes of every file at once, in order', async () => {
    const directory = directoryOf({
      'a.yaml': classWith('  minimize: x\n  faultTolerance: -1\n  z: 1'),
      'b.yaml': '{',
    });
    const places = (await refusal(loadManifests([directory]))).match(/^\S+/gm);
    expect(places).toEqual(['a.yaml:6:', 'a.yaml:7:', 'a.yaml:8:', 'b.yaml:1:']);
  });

  it('names a missing file and an empty directory', async () => {
    expect(await refusal(loadManifests([join(root, 'none.yaml')]))).toContain('none.yaml: There is no such file');
    expect(await refusal(loadManifests([directoryOf({})]))).toContain('has no .yaml, .yml or .json file');
  });
});
