// A page of a listing in a bucket of ten thousand keys and in one of a million, each in a class of its own.
import assert from 'node:assert';
import { randomInt } from 'node:crypto';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { ListObjectsV2Command, type ListObjectsV2Request, PutObjectCommand } from '@aws-sdk/client-s3';
import { getSignedUrl } from '@aws-sdk/s3-request-presigner';
import { API_VERSION } from '../crds/common.js';
import { Dev } from '../test/end-to-end/support/dev.js';
import { cloneObject } from './support/clone-object.js';
import { atMost, percentile, printTable, type Row } from './support/report.js';

const REGION: string = 'eastus';
const SITES: readonly string[] = [REGION, 'eastus2', 'centralus'];
const KEY_COUNTS: Readonly<Record<string, number>> = { small: 10_000, large: 1_000_000 };
const PAGE_KEYS: number = 1000;
const FOLDERS: number = 1000;
const WARM_UP_PAGES: number = 10;
const PAGES: number = 60;
const RATIO_MAX: number = 1.5;

function keyAt(index: number, keyCount: number): string {
  const folder = String(Math.floor((index * FOLDERS) / keyCount)).padStart(4, '0');
  return `folder-${folder}/object-${String(index).padStart(7, '0')}`;
}

const KINDS: Readonly<Record<string, (keyCount: number) => Partial<ListObjectsV2Request>>> = {
  '1,000 keys from a random one': (keyCount) => ({ StartAfter: keyAt(randomInt(keyCount - PAGE_KEYS), keyCount) }),
  '1,000 folders, which hold every key': () => ({ Delimiter: '/' }),
};

function manifest(): string {
  const resource = (kind: string, name: string, spec: object): string =>
    JSON.stringify({ apiVersion: API_VERSION, kind, metadata: { name }, spec });
  return Object.keys(KEY_COUNTS)
    .flatMap((name) => [
      resource('GeoStorageClass', name, { accessRegions: [REGION], placement: { regions: SITES } }),
      resource('Bucket', name, { className: name }),
    ])
    .join('\n---\n');
}

/** The SDK only signs, since its parsing would hide the cost of the page. */
async function timePage(dev: Dev, name: string, request: Partial<ListObjectsV2Request>): Promise<number> {
  const url = await getSignedUrl(
    dev.s3(REGION, dev.bucket(name)),
    new ListObjectsV2Command({ ...request, Bucket: name }),
  );
  const startMs = performance.now();
  const reply = await fetch(url);
  const text = await reply.text();
  const elapsedMs = performance.now() - startMs;
  // A page that runs out of time counts as the slowest, so that one pause of the machine does not end the run.
  if (reply.status === 503) return Number.POSITIVE_INFINITY;
  assert(text.includes(`<KeyCount>${PAGE_KEYS}</KeyCount>`), `A page was not full: ${text.slice(0, 400)}`);
  return elapsedMs;
}

async function measure(dev: Dev): Promise<Row[]> {
  const rows: Row[] = [];
  for (const [kind, requestFor] of Object.entries(KINDS)) {
    const buckets = Object.entries(KEY_COUNTS).map(([name, keyCount]) => ({ name, keyCount, times: [] as number[] }));
    // In turns, so that both meet the same load on the machine.
    for (let page = 0; page < WARM_UP_PAGES + PAGES; page++) {
      for (const { name, keyCount, times } of buckets) times.push(await timePage(dev, name, requestFor(keyCount)));
    }
    const [smallMs = 0, largeMs = 0] = buckets.map(({ times }) => percentile(times.slice(WARM_UP_PAGES), 0.5));
    rows.push({
      Page: kind,
      '10,000 keys, ms': smallMs.toFixed(1),
      '1,000,000 keys, ms': largeMs.toFixed(1),
      Ratio: atMost(largeMs / smallMs, RATIO_MAX, 2),
    });
  }
  return rows;
}

const root: string = mkdtempSync(join(tmpdir(), 'ramet-bench-'));
const file: string = join(root, 'ramet.yaml');
const start = (): Promise<Dev> => Dev.start({ files: [file], dataDir: join(root, 'data'), delay: false });
writeFileSync(file, manifest());
let dev: Dev | undefined;
try {
  dev = await start();
  const { plans, processes } = dev.ready;
  for (const [name, keyCount] of Object.entries(KEY_COUNTS)) {
    const command = new PutObjectCommand({ Bucket: name, Key: keyAt(0, keyCount), Body: 'small' });
    await dev.s3(REGION, dev.bucket(name), { maxAttempts: 5 }).send(command);
  }
  // For the sites that the write did not wait for.
  await sleep(5000);
  await dev.stop();
  for (const { className, sites } of plans.map(({ spec }) => spec)) {
    const keyCount = KEY_COUNTS[className] ?? 0;
    for (const { dataDir } of processes.filter(({ region }) => sites.includes(region))) {
      await cloneObject(join(dataDir, className, 'acceptor-0'), keyCount, (index) => keyAt(index, keyCount));
    }
  }
  dev = await start();
  printTable(await measure(dev));
} finally {
  await dev?.stop();
  rmSync(root, { recursive: true, force: true });
}
