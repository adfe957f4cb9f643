import type { V1ConfigMap, V1Secret } from '@kubernetes/client-node';
import type { Bucket } from '../../crds/bucket.js';
import type { Condition } from '../../crds/common.js';
import { findCondition } from '../../operator/controllers/conditions.js';
import { ApiClient, hasCode } from '../../operator/kubernetes/api-client.js';
import { connect } from '../../operator/kubernetes/connection.js';
import { type Kind, type KubeObject, kinds, pathOf } from '../../operator/kubernetes/kinds.js';
import { CLASS_LABEL, COMPONENT_LABEL, labelOf, MANAGED_SELECTOR } from '../../operator/objects/names.js';
import { readSecretValue } from '../../operator/objects/secret-data.js';
import { CommandError } from '../errors.js';
import { type Access, roundTrip } from './round-trip.js';
import { waitUntil } from './wait-until.js';

/** The chart lets the test touch only objects of this name. */
const NAME: string = 'ramet-test';

/** A Bucket in the release's namespace, made for one class after another. */
class TestBucket {
  readonly #api: ApiClient;
  readonly #namespace: string;

  constructor(api: ApiClient, namespace: string) {
    this.#api = api;
    this.#namespace = namespace;
  }

  #path(kind: Kind): string {
    return pathOf(kind, this.#namespace, NAME);
  }

  /** Gives its Ready condition once that holds, or has a reason that `isFinal`. */
  async create(className: string, isFinal: (reason: string) => boolean): Promise<Condition> {
    await this.remove();
    const { apiVersion, kind } = kinds.bucket;
    const bucket = { apiVersion, kind, metadata: { name: NAME }, spec: { className } };
    await this.#api.send('POST', pathOf(kinds.bucket, this.#namespace), bucket);
    return waitUntil(async () => {
      const { status } = await this.#api.send<Bucket>('GET', this.#path(kinds.bucket));
      const ready = findCondition(status?.conditions, 'Ready');
      if (ready === undefined) throw new CommandError('The operator does not answer a new Bucket. See its log.');
      if (ready.status === 'True' || isFinal(ready.reason)) return ready;
      throw new CommandError(`A Bucket of class "${className}" does not become ready. ${ready.message}`);
    });
  }

  async readAccess(): Promise<Access> {
    const secret = await this.#api.send<V1Secret>('GET', this.#path(kinds.secret));
    const { data: variables = {} } = await this.#api.send<V1ConfigMap>('GET', this.#path(kinds.configMap));
    return {
      bucketName: variables.BUCKET_NAME ?? '',
      accessKeyId: readSecretValue(secret, 'AWS_ACCESS_KEY_ID'),
      secretAccessKey: readSecretValue(secret, 'AWS_SECRET_ACCESS_KEY'),
      endpoints: Object.entries(variables).flatMap(([name, url]) => (name.startsWith('BUCKET_ENDPOINT_') ? url : [])),
    };
  }

  /** Waits for its Secret and ConfigMap too, which would stand in the next one's way. */
  async remove(): Promise<void> {
    await this.#api.send('DELETE', this.#path(kinds.bucket), {}).catch((error: unknown) => {
      if (!hasCode(error, 404)) throw error;
    });
    await waitUntil(async () => {
      for (const kind of [kinds.bucket, kinds.secret, kinds.configMap]) {
        if (await this.#api.find(this.#path(kind))) throw new CommandError(`${kind.kind} "${NAME}" does not go away.`);
      }
    });
  }
}

async function classesServedHere(api: ApiClient, namespace: string): Promise<string[]> {
  const query = new URLSearchParams({ labelSelector: `${MANAGED_SELECTOR},${COMPONENT_LABEL}=gateway` });
  const { items } = await api.send<{ items: KubeObject[] }>('GET', `${pathOf(kinds.service, namespace)}?${query}`);
  return [...new Set(items.flatMap((service) => labelOf(service, CLASS_LABEL) ?? []))].sort();
}

async function testClass(bucket: TestBucket, className: string): Promise<string> {
  const ready = await bucket.create(className, (reason) => reason === 'NamespaceNotAllowed' || reason === 'ClassFull');
  if (ready.status !== 'True') return `Skipped: ${ready.message}`;
  const access = await bucket.readAccess();
  if (access.endpoints.length === 0) return `Skipped: class "${className}" has no gateway in this cluster.`;
  await roundTrip(access);
  return `Class "${className}": wrote, read and deleted objects through ${access.endpoints.join(', ')}.`;
}

/** Does what an app's owner would, in each class that has gateways in this cluster. */
export async function runSelfTest(namespace: string): Promise<void> {
  const api = new ApiClient(await connect());
  const bucket = new TestBucket(api, namespace);
  const classNames = await classesServedHere(api, namespace);
  try {
    if (classNames.length === 0) {
      await bucket.create(NAME, (reason) => reason === 'ClassNotFound');
      process.stdout.write('The operator answers a new Bucket. No class has gateways here, so nothing was stored.\n');
    }
    for (const className of classNames) process.stdout.write(`${await testClass(bucket, className)}\n`);
  } catch (error) {
    // The first failure is the one to tell. The next run removes whatever stays.
    await bucket.remove().catch(() => undefined);
    throw error;
  }
  await bucket.remove();
}
