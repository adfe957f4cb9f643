import { mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { GetObjectCommand, ListObjectsV2Command, PutObjectCommand } from '@aws-sdk/client-s3';
import { afterAll, expect, vi } from 'vitest';
import { stringify } from 'yaml';
import { Dev } from './dev.js';

export const REGIONS = ['centralus', 'eastus', 'eastus2', 'northcentralus'];
export const DELETED = { deletionTimestamp: '2026-01-01T00:00:00Z' };

const resource = (kind, name, spec, metadata = {}) => ({
  apiVersion: 'ramet.dev/v1alpha1',
  kind,
  metadata: { name, ...metadata },
  spec,
});

export const bucket = (name, className = 'main', metadata = {}, spec = {}) =>
  resource('Bucket', name, { className, ...spec }, metadata);

export const account = (name, className = 'main', metadata = {}, spec = {}) =>
  resource('Account', name, { className, ...spec }, metadata);

/** A 2+2 code on REGIONS, unless `spec` says otherwise. */
export const geoClass = (spec = {}, name = 'main', metadata = {}) =>
  resource('GeoStorageClass', name, { accessRegions: ['eastus', 'centralus'], ...spec }, metadata);

/** `regions` has the specs of those Regions that are not plain. */
export const manifestWith = (regions, ...resources) =>
  [...REGIONS.map((name) => resource('Region', name, regions[name] ?? {})), ...resources]
    .map((it) => stringify(it))
    .join('---\n');

export const manifest = (...resources) => manifestWith({}, ...resources);

/** A manifest and a data directory, with whatever is started on them, gone after the tests of the file. */
export function workspace() {
  const root = mkdtempSync(join(tmpdir(), 'ramet-test-'));
  const file = join(root, 'ramet.yaml');
  const options = { files: [file], dataDir: join(root, 'data'), readyFile: join(root, 'ready.json'), delay: false };
  const started: Dev[] = [];
  afterAll(async () => {
    await Promise.all(started.map((dev) => dev.stop()));
    rmSync(root, { recursive: true, force: true, maxRetries: 5 });
  });
  return {
    root,
    file,
    ...options,
    /** As editors do: beside the file, and then over it. */
    save(text) {
      writeFileSync(`${file}~`, text);
      renameSync(`${file}~`, file);
    },
    async start(overrides = {}) {
      const dev = await Dev.start({ ...options, ...overrides });
      started.push(dev);
      return dev;
    },
  };
}

export function objects(dev: Dev, region: string, bucketName?: string) {
  const granted = dev.bucket(bucketName);
  const client = dev.s3(region, granted);
  const Bucket = granted.bucketName;
  const get = (Key) => client.send(new GetObjectCommand({ Bucket, Key }));
  return {
    client,
    get,
    put: (Key, Body, more = {}) => client.send(new PutObjectCommand({ Bucket, Key, Body, ...more })),
    text: async (Key) => (await get(Key)).Body.transformToString(),
    keys: async (Prefix = '') =>
      ((await client.send(new ListObjectsV2Command({ Bucket, Prefix }))).Contents ?? []).map(({ Key }) => Key),
  };
}

export const statusOf = (request) =>
  request.then(
    (reply) => reply.$metadata.httpStatusCode,
    (error) => error.$metadata?.httpStatusCode ?? error.code,
  );

export function isAlive(pid) {
  try {
    process.kill(pid, 0);
    // In a container nothing may reap an orphan. A zombie keeps its ports and locks until its other threads have ended.
    return (
      process.platform !== 'linux' || !/^State:\tZ.*^Threads:\t1$/ms.test(readFileSync(`/proc/${pid}/status`, 'utf8'))
    );
  } catch {
    return false;
  }
}

export function untilGone(processes) {
  return vi.waitFor(() => expect(processes.filter(({ pid }) => isAlive(pid))).toEqual([]), 60_000);
}
