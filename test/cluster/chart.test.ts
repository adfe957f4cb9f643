import { readdirSync, readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { workloadSettingsSchema } from '../../operator/settings.js';
import { environmentOf, s3, useApp } from './support/app.js';
import { helm, kubectl, waitFor } from './support/cluster.js';
import { exists, get, helmUpgrade, patch, system, useExample } from './support/ramet.js';

const tolerations = [{ key: 'storage', operator: 'Exists', effect: 'NoSchedule' }];
const everything = {
  image: { repository: 'registry.example:5000/ramet', digest: `sha256:${'0'.repeat(64)}` },
  imagePullSecrets: [{ name: 'pull' }],
  operator: { tolerations, priorityClassName: 'high', podLabels: { team: 'a' }, podAnnotations: { note: 'b' } },
  pods: { tolerations, priorityClassName: 'higher', labels: { team: 'c' }, annotations: { note: '$(POD_ADDRESS)' } },
  gateway: { resources: null },
  networkPolicy: { appsFrom: [{ namespaceSelector: { matchLabels: { team: 'shop' } } }] },
  monitoring: { dashboard: true },
  s3: {
    global: { service: { type: 'LoadBalancer', https: true, annotations: { internal: 'true' } } },
    east: {
      className: 'global',
      region: 'eastus',
      hosts: ['s3.example.com', '*.s3.example.com'],
      ingress: { className: 'nginx', tlsSecretName: 'tls' },
      httpRoute: { parentRefs: [{ name: 'public' }] },
    },
  },
};

const renderText = (values) =>
  helm(['template', 'ramet', 'charts/ramet', '-f', '-'], { input: JSON.stringify(values) });
const render = async (values) =>
  parseAllDocuments(await renderText(values)).flatMap((it) => it.toJS()?.items ?? it.toJS() ?? []);

describe('rendering', () => {
  test('gives the same text each time, and asks nothing of a cluster', async () => {
    expect(await renderText(everything)).toBe(await renderText(everything));
    for (const file of readdirSync('charts/ramet/templates')) {
      const text = readFileSync(`charts/ramet/templates/${file}`, 'utf8');
      expect(text, file).not.toMatch(
        /{{[^}]*[ (.{](lookup|now|rand\w+|genCA|gen[PS]\w+|uuidv4|Capabilities|Revision)\b/,
      );
    }
  });

  test('gives objects that the API server takes', async () => {
    const items = (await render(everything)).filter(({ kind }) => !['HTTPRoute', 'Pod'].includes(kind));
    const input = JSON.stringify({ apiVersion: 'v1', kind: 'List', items });
    const command = ['apply', '--server-side', '--force-conflicts', '--dry-run=server', '--validate=strict', '-f', '-'];
    expect(await kubectl(command, { input })).toContain('ingress.networking.k8s.io/ramet-s3-east');
  });

  test('hands the settings of its pods to the operator', async () => {
    const { spec } = (await render(everything)).find(({ kind }) => kind === 'Deployment').spec.template;
    expect(spec).toMatchObject({ tolerations, priorityClassName: 'high', imagePullSecrets: [{ name: 'pull' }] });
    const flag = spec.containers[0].args.find((argument) => argument.startsWith('--workloads='));
    expect(workloadSettingsSchema.parse(JSON.parse(flag.slice('--workloads='.length)))).toMatchObject({
      image: `registry.example:5000/ramet@${everything.image.digest}`,
      pods: { ...everything.pods, annotations: { note: '$$(POD_ADDRESS)' } },
    });
  });

  // With --reuse-values, Helm gives the templates none of the defaults that a newer chart has added.
  test('does without every optional value, and stays secure', async () => {
    const { properties, required } = JSON.parse(readFileSync('charts/ramet/values.schema.json', 'utf8'));
    const optional = Object.keys(properties).filter((key) => !required.includes(key) && key !== 'global');
    const names = async (values) => (await render(values)).map(({ kind, metadata }) => `${kind}/${metadata.name}`);
    expect(await names(Object.fromEntries(optional.map((key) => [key, null])))).toEqual(await names({}));
  });

  test.each([
    [{ gateway: { replica: 2 } }, /\/gateway.*replica/],
    [{ image: { tag: 1.1 } }, /\/image\/tag.*want string/],
    [{ image: { repository: 'ramet:dev' } }, /Put that in image.tag/],
    [{ acceptor: { resources: { limits: { memory: '1GB' } } } }, /limits\/memory.*1GB/],
    [{ pods: { tolerations: [{ key: 'a', effect: 'noschedule' }] } }, /effect.*NoSchedule/],
    [{ pods: { annotations: { inject: false } } }, /inject.*want string/],
    [{ networkPolicy: { appsFrom: [{ namespace: 'shop' }] } }, /appsFrom.*namespace/],
    [{ s3: { global: { ingress: {} } } }, /set s3.global.hosts/],
    [{ s3: { global: { hosts: ['s3.example.com'] } } }, /has no effect/],
    [{ relay: { service: { type: 'NodePort', loadBalancerSourceRanges: ['10.0.0.0/8'] } } }, /no effect on a NodePort/],
    [{ relay: { service: { type: 'ClusterIP', loadBalancerClass: 'a' } } }, /no effect on a ClusterIP/],
    [{ hub: { server: 'https://hub.example', token: 'a' } }, /Set clusterName/],
    [{ clusterName: 'eu', hub: { server: 'https://hub.example' } }, /needs both/],
    [{ clusterName: 'eu', hub: { token: 'a' } }, /needs both/],
    [{ clusterName: 'eu', hub: { server: 'https://hub.example', existingSecret: 'a' } }, /Leave the others empty/],
  ])('refuses %j', (values, pattern) => expect(renderText(values)).rejects.toThrow(pattern));
});

describe('a release', () => {
  test('passes `helm test`, which stores objects and leaves nothing behind', async () => {
    await useExample();
    expect(await helm(['test', 'ramet', '-n', system, '--logs'])).toContain('Class "global": wrote, read and deleted');
    expect(await exists('bucket', 'ramet-test')).toBe(false);
    await kubectl(['delete', 'pod', 'ramet-test', '-n', system]);
  });

  test('upgrades its CRDs, and exposes S3 with a Service of its own', async () => {
    await useExample();
    await useApp();
    const path = '/spec/versions/0/schema/openAPIV3Schema/properties/spec/properties/allowedNamespaces';
    await patch('crd', 'geostorageclasses.ramet.dev', [{ op: 'remove', path }]);
    await helmUpgrade(
      '--force-conflicts',
      '--set-json',
      's3={"global":{"service":{"type":"NodePort","annotations":{"note":"a"}}}}',
    );
    expect(JSON.stringify((await get('crd', 'geostorageclasses.ramet.dev')).spec)).toContain('allowedNamespaces');

    const { metadata, spec } = await get('service', 'ramet-s3-global');
    expect(metadata.annotations.note).toBe('a');
    const { hostIP } = (await get('pod', 'ramet-test-app', 'default')).status;
    const outside = {
      ...(await environmentOf('photos')),
      AWS_ENDPOINT_URL_S3: `http://${hostIP}:${spec.ports[0].nodePort}`,
    };
    await waitFor('the NodePort', async () => (await s3([{ put: 'outside', body: 'a' }], outside))[0] === 'stored');
    await helmUpgrade();
  });
});
