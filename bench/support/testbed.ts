import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { ReadyBucket } from '../../cli/dev/ready-file.js';
import type { DeploymentPlanSpec } from '../../crds/deployment-plan.js';
import { Dev } from '../../test/end-to-end/support/dev.js';
import { cloneObject } from './clone-object.js';
import { LeanClient, signRequest } from './lean-client.js';
import { resourceOf } from './plans.js';
import { KIB } from './report.js';

export interface Testbed {
  readonly dev: Dev;
  readonly dataDir: string;
  readonly plan: DeploymentPlanSpec;
  readonly bucket: ReadyBucket;
  connect(region: string): LeanClient;
  /** Edits the class, where the testbed was given a spec. */
  apply(spec: object): void;
}

export interface TestbedOptions {
  readonly delay: boolean;
  /** The spec of a GeoStorageClass. Default: the bundled example. */
  readonly spec?: object;
  /** Begins with this many objects of 1 KiB, named 0, 1 and so on. Needs a Linearizable `spec`. */
  readonly objectCount?: number;
}

function manifestOf(spec: object): string {
  return resourceOf('GeoStorageClass', 'bench', spec) + resourceOf('Bucket', 'bench', { className: 'bench' });
}

async function stopAndFill(dev: Dev, objectCount: number): Promise<void> {
  const { plans, gateways, processes } = dev.ready;
  const plan = plans[0]?.spec as DeploymentPlanSpec;
  const client = new LeanClient(gateways[0]?.endpoint ?? '');
  const request = signRequest(dev.bucket(), 'PUT', '0', randomBytes(KIB));
  await dev.until(async () => (await client.send(request)).status === 200);
  client.close();
  // For the sites that the write did not wait for.
  await sleep(5000);
  await dev.stop();
  for (const { dataDir } of processes.filter(({ region }) => plan.sites.includes(region)))
    await cloneObject(join(dataDir, plan.className, 'acceptor-0'), objectCount, String);
}

/** Runs `measure` on a fresh `ramet dev`, and leaves nothing behind. */
export async function onTestbed(options: TestbedOptions, measure: (bed: Testbed) => Promise<void>): Promise<void> {
  const root = mkdtempSync(join(tmpdir(), 'ramet-bench-'));
  const [file, dataDir] = [join(root, 'ramet.yaml'), join(root, 'data')];
  if (options.spec) writeFileSync(file, manifestOf(options.spec));
  const start = (): Dev => new Dev({ files: options.spec ? [file] : [], dataDir, delay: options.delay });
  let dev = start();
  const clients: LeanClient[] = [];
  try {
    await dev.untilReady();
    if (options.objectCount !== undefined) {
      await stopAndFill(dev, options.objectCount);
      dev = start();
      await dev.untilReady();
    }
    const { plans, gateways } = dev.ready;
    const plan = plans[0]?.spec as DeploymentPlanSpec;
    const connect = (region: string): LeanClient => {
      const client = new LeanClient(gateways.find((gateway) => gateway.region === region)?.endpoint ?? '');
      clients.push(client);
      return client;
    };
    const apply = (spec: object): void => writeFileSync(file, manifestOf(spec));
    const delays = options.delay ? "the table's delays" : 'no delays';
    console.log(`${plan.dataSplits}+${plan.paritySplits} on ${plan.sites.join(', ')}, with ${delays}.\n`);
    await measure({ dev, dataDir, plan, bucket: dev.bucket(), connect, apply });
  } finally {
    for (const client of clients) client.close();
    await dev.stop();
    rmSync(root, { recursive: true, force: true });
  }
}

/** Runs `step` again and again, until the time is up. */
export async function repeatFor(durationMs: number, step: (count: number) => Promise<unknown>): Promise<void> {
  const endMs = performance.now() + durationMs;
  for (let count = 0; performance.now() < endMs; count++) await step(count);
}
