// Has the last release write a data directory for each kind of class, and packs them. Run it once for each release:
//   node --import tsx test/released/write.ts

import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { brotliCompressSync, constants } from 'node:zlib';
import { CreateBucketCommand, GetObjectCommand, PutObjectCommand } from '@aws-sdk/client-s3';
import { stringify } from 'yaml';
import { buildRelease, RELEASED_VERSION } from '../../scripts/released.js';
import { Dev } from '../end-to-end/support/dev.js';
import { ACCOUNT_BUCKET, archiveOf, KINDS, PREFIX, READER, UNCOMMITTED_KEY, WRITER } from './archives.js';
import { checkObjects, withConsistency, writeObjects } from './objects.js';

const OTHER_REGIONS = ['eastus2', 'northcentralus'];
const { app } = await buildRelease();

function manifestOf(spec) {
  const resource = (kind, name, spec) => ({ apiVersion: 'ramet.dev/v1alpha1', kind, metadata: { name }, spec });
  const resources = [
    ...[WRITER, READER, ...OTHER_REGIONS].map((name) => resource('Region', name, {})),
    resource('GeoStorageClass', 'main', { accessRegions: [WRITER, READER], ...spec }),
    resource('Bucket', 'photos', { className: 'main' }),
    ...(spec.consistency === 'Eventual' ? [] : [resource('Account', 'ops', { className: 'main' })]),
  ];
  return resources.map((it) => stringify(it)).join('---\n');
}

async function fill(dev, spec) {
  const connect = (region, holder) =>
    spec.replicationPolicy ? withConsistency(dev.s3(region, holder), 'committed') : dev.s3(region, holder);
  const [bucket, [account]] = [dev.bucket(), dev.ready.accounts];
  if (account) await connect(WRITER, account).send(new CreateBucketCommand({ Bucket: ACCOUNT_BUCKET }));
  for (const [holder, name] of [[bucket, bucket.bucketName], ...(account ? [[account, ACCOUNT_BUCKET]] : [])]) {
    await writeObjects(connect(WRITER, holder), name, PREFIX);
    await dev.until(() =>
      checkObjects(connect(READER, holder), name, PREFIX).then(
        () => true,
        () => false,
      ),
    );
  }
}

/** Ends as in a power cut, with a write that the core has never seen. */
async function crashWithUncommittedWrite(dev) {
  const { processes } = dev.ready;
  const target = { Bucket: dev.bucket().bucketName, Key: UNCOMMITTED_KEY };
  try {
    for (const region of OTHER_REGIONS) process.kill(dev.process(region).pid, 'SIGSTOP');
    await dev.s3(WRITER).send(new PutObjectCommand({ ...target, Body: UNCOMMITTED_KEY }));
    const read = new GetObjectCommand(target);
    const noteState = (next) => async (call) => {
      const result = await next(call);
      assert.equal(result.response.headers['x-ramet-state'], 'tentative');
      return result;
    };
    read.middlewareStack.add(noteState, { step: 'deserialize' });
    await dev.s3(WRITER).send(read);
  } finally {
    dev.child.kill('SIGSTOP');
    for (const { pid } of processes) process.kill(pid, 'SIGKILL');
    await dev.stop('SIGKILL');
  }
}

/** By the release's own code, in the steps that its operator takes with a record. */
async function kubernetesObjectsOf(recordText) {
  const load = (path) => import(join(app, 'dist/operator', path));
  const { unsealRecord } = await load('decisions/record-format.js');
  const { nameClusters } = await load('decisions/clusters.js');
  const { stamp } = await load('decisions/lineage.js');
  const { buildRecordSecret, buildDeploymentPlans } = await load('objects/record-objects.js');
  const record = stamp(nameClusters(unsealRecord(recordText), 'hub'), 'term');
  return { secrets: [buildRecordSecret(record, 'system')], plans: buildDeploymentPlans(record) };
}

async function write(kind, spec, root) {
  writeFileSync(join(root, 'ramet.yaml'), manifestOf(spec));
  const options = { files: [join(root, 'ramet.yaml')], dataDir: join(root, 'data'), delay: false };
  const dev = await Dev.start({ ...options, program: join(app, 'dist/cli/main.js') });
  const { plans, buckets, accounts } = dev.ready;
  try {
    await fill(dev, spec);
    if (spec.replicationPolicy) await crashWithUncommittedWrite(dev);
  } finally {
    await dev.stop();
  }
  const kubernetes = await kubernetesObjectsOf(readFileSync(join(root, 'data/classes/main/record.json'), 'utf8'));
  writeFileSync(join(root, 'released.json'), JSON.stringify({ plans, buckets, accounts, kubernetes }));
  const archive = archiveOf(RELEASED_VERSION, kind);
  mkdirSync(dirname(archive), { recursive: true });
  // Certificates would expire, and are issued anew at each start. LevelDB's LOG files are for people, and may name paths.
  const omitted = ['./data/links', './data/lock', 'LOG', 'LOG.old'].map((it) => `--exclude=${it}`);
  const anonymous = ['--sort=name', '--mtime=@0', '--owner=0', '--group=0', '--numeric-owner'];
  const tar = execFileSync('tar', ['-c', ...omitted, ...anonymous, '-C', root, '.'], { maxBuffer: 2 ** 28 });
  // The sites hold much the same bytes, which only a large window finds.
  const params = { [constants.BROTLI_PARAM_LGWIN]: 24, [constants.BROTLI_PARAM_QUALITY]: 9 };
  writeFileSync(archive, brotliCompressSync(tar, { params }));
}

for (const [kind, spec] of Object.entries(KINDS)) {
  const root = mkdtempSync(join(tmpdir(), 'ramet-released-'));
  await write(kind, spec, root).finally(() => rmSync(root, { recursive: true, force: true }));
}
