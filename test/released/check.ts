import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { DeleteObjectCommand, GetObjectCommand, ListObjectsV2Command } from '@aws-sdk/client-s3';
import { expect, vi } from 'vitest';
import { formatAt } from '../../proto/feature-level.js';
import { ACCOUNT_BUCKET, PREFIX, READER, UNCOMMITTED_KEY, WRITER } from './archives.js';
import { checkObjects, withConsistency, writeObjects } from './objects.js';

/** An Eventual class and an edge's backlog take a moment to show a write everywhere. */
const inTime = (check) => vi.waitFor(check, { timeout: 60_000, interval: 100 });

/** A running `ramet dev` on an unpacked archive, used with the keys that the release gave out. */
export function useReleased(dev, { buckets: [bucket], accounts }) {
  const hasEdges = dev.ready.edges.length > 0;
  const connect = (region, holder) =>
    hasEdges ? withConsistency(dev.s3(region, holder), 'committed') : dev.s3(region, holder);
  const isEventual = dev.ready.plans[0].spec.consistency === 'Eventual';
  return {
    async checkReleased() {
      for (const region of [WRITER, READER]) await checkObjects(connect(region, bucket), bucket.bucketName, PREFIX);
      for (const account of accounts) await checkObjects(connect(READER, account), ACCOUNT_BUCKET, PREFIX);
      if (!hasEdges) return;
      await checkObjects(dev.s3(WRITER, bucket), bucket.bucketName, PREFIX);
      const [client, target] = [connect(READER, bucket), { Bucket: bucket.bucketName, Key: UNCOMMITTED_KEY }];
      const { Body } = await inTime(() => client.send(new GetObjectCommand(target)));
      expect(await Body.transformToString()).toBe(UNCOMMITTED_KEY);
    },
    write: (prefix) => writeObjects(connect(READER, bucket), bucket.bucketName, prefix),
    async deleteAll(Prefix) {
      const [client, Bucket] = [connect(WRITER, bucket), bucket.bucketName];
      const list = async () => (await client.send(new ListObjectsV2Command({ Bucket, Prefix }))).Contents ?? [];
      for (const { Key } of await list()) await client.send(new DeleteObjectCommand({ Bucket, Key }));
      await inTime(async () => expect(await list()).toEqual([]));
    },
    check(prefix) {
      const client = connect(WRITER, bucket);
      const check = () => checkObjects(client, bucket.bucketName, prefix);
      return isEventual ? inTime(check) : check();
    },
  };
}

export function formatsIn(dataDir) {
  const formatOf = (path) => JSON.parse(readFileSync(join(dataDir, path), 'utf8')).formatVersion;
  const sites = readdirSync(join(dataDir, 'regions')).map((region) => join('regions', region, 'main'));
  const volumes = sites.flatMap((site) => readdirSync(join(dataDir, site)).map((name) => join(site, name)));
  return {
    devDirectory: Number(readFileSync(join(dataDir, 'ramet-dev-format'), 'utf8')),
    record: formatOf('classes/main/record.json'),
    configuration: formatOf('classes/main/configuration.json'),
    volumes: [...new Set(volumes.map((volume) => formatOf(join(volume, 'volume.json'))))],
  };
}

export function formatsAt(level) {
  return {
    devDirectory: formatAt('devDirectory', level),
    record: formatAt('record', level),
    configuration: formatAt('configuration', level),
    volumes: [formatAt('volume', level)],
  };
}

export function untilLevel(dataDir, level) {
  return inTime(() => expect(formatsIn(dataDir)).toEqual(formatsAt(level)));
}
