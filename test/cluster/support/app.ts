// An app that knows nothing of Ramet: the stock AWS SDK, and what envFrom gives it.
import { appImage, apply, kubectl, regionLabel } from './cluster.js';
import { exists, get, operatorRegion } from './ramet.js';

export const appPod = 'ramet-test-app';

export async function useApp() {
  if (!(await exists('pod', appPod, 'default'))) {
    const container = {
      name: 'app',
      image: appImage,
      imagePullPolicy: 'IfNotPresent',
      args: ['-e', 'setInterval(() => {}, 1e6)'],
      envFrom: [{ secretRef: { name: 'photos' } }, { configMapRef: { name: 'photos' } }],
      env: [{ name: 'AWS_EC2_METADATA_DISABLED', value: 'true' }],
    };
    await apply({
      apiVersion: 'v1',
      kind: 'Pod',
      metadata: { name: appPod, namespace: 'default', labels: { 'app.kubernetes.io/name': appPod } },
      spec: {
        containers: [container],
        nodeSelector: { [regionLabel]: operatorRegion },
        terminationGracePeriodSeconds: 0,
      },
    });
  }
  await kubectl(['wait', '--for=condition=Ready', '--timeout=100s', '-n', 'default', `pod/${appPod}`]);
}

/** The variables that envFrom would give an app of this Bucket or Account. */
export async function environmentOf(bucket, namespace = 'default', secretName = bucket) {
  const [secret, configMap] = await Promise.all([
    get('secret', secretName, namespace),
    get('configmap', bucket, namespace),
  ]);
  const decoded = Object.entries<string>(secret.data).map(([key, value]) => [
    key,
    Buffer.from(value, 'base64').toString(),
  ]);
  return { ...Object.fromEntries(decoded), ...configMap.data };
}

interface Step {
  readonly put?: string;
  readonly body?: string;
  readonly get?: string;
  /** Put bytes that follow from the key, or check that those are what is read. */
  readonly sizeBytes?: number;
  /** Go through this region's gateway. */
  readonly via?: string;
  /** Use the HTTPS endpoint, and trust this certificate. */
  readonly trust?: string;
  /** Send the bucket in the host name, under this domain. */
  readonly domain?: string;
  /** Go past the edge tier. */
  readonly committed?: boolean;
  readonly create?: string;
  /** Give the buckets' names. */
  readonly list?: boolean;
}

const program = `
  const { S3Client, PutObjectCommand, GetObjectCommand, CreateBucketCommand, ListBucketsCommand } = require('@aws-sdk/client-s3');
  const { steps, environment } = JSON.parse(require('fs').readFileSync(0, 'utf8'));
  Object.assign(process.env, environment);
  const { BUCKET_NAME: Bucket, AWS_ENDPOINT_URL_S3: anywhere } = process.env;
  async function take({ put, body, get, sizeBytes, via, trust, domain, committed, create, list }) {
    if (sizeBytes) body = require('crypto').createHash('shake256', { outputLength: sizeBytes }).update(put ?? get).digest();
    process.env.AWS_ENDPOINT_URL_S3 = via ? process.env['BUCKET_ENDPOINT_' + via.toUpperCase()] : anywhere;
    if (!process.env.AWS_ENDPOINT_URL_S3.startsWith('http://')) throw new Error('No endpoint was given.');
    const lookup = (_, options, done) => require('dns').lookup(process.env.BUCKET_HOST, options, done);
    const client = new S3Client({
      ...(trust && { endpoint: process.env.BUCKET_HTTPS_ENDPOINT, forcePathStyle: true, requestHandler: { httpsAgent: { ca: trust } } }),
      ...(domain && { endpoint: 'http://' + domain, requestHandler: { httpAgent: { lookup } } }),
    });
    const ask = (next) => (call) => (Object.assign(call.request.headers, { 'x-ramet-consistency': 'committed' }), next(call));
    if (committed) client.middlewareStack.add(ask, { step: 'build' });
    if (create) return client.send(new CreateBucketCommand({ Bucket: create })).then(() => 'created');
    if (list) return ((await client.send(new ListBucketsCommand())).Buckets ?? []).map(({ Name }) => Name).join();
    if (put) return client.send(new PutObjectCommand({ Bucket, Key: put, Body: body })).then(() => 'stored');
    const { Body } = await client.send(new GetObjectCommand({ Bucket, Key: get }));
    if (!sizeBytes) return Body.transformToString();
    return body.equals(await Body.transformToByteArray()) ? 'whole' : 'different';
  }
  (async () => {
    const results = [];
    for (const step of steps) results.push(await take(step).catch((error) => error.$metadata?.httpStatusCode ? error.name : String(error)));
    process.stdout.write(JSON.stringify(results), () => process.exit());
  })();`;

/** Gives, for each step, 'stored', 'created', the body that was read (or 'whole'), or the code of S3's error. */
export async function s3(steps: readonly Step[], environment = {}): Promise<string[]> {
  const command = ['exec', '-i', '-n', 'default', appPod, '--', 'node', '-e', program];
  return JSON.parse(await kubectl(command, { input: JSON.stringify({ steps, environment }) }));
}
