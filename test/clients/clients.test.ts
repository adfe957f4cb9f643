import { execFile } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { beforeAll, beforeEach, describe, expect, onTestFailed, onTestFinished, test } from 'vitest';
import { tlsSecret } from '../end-to-end/support/certificate.js';
import type { Dev } from '../end-to-end/support/dev.js';
import { account, bucket, geoClass, manifest, REGIONS, workspace } from '../end-to-end/support/fixtures.js';
import { makeAuthority } from './authority.js';
import { digestFiles, writeFiles } from './files.js';
import { installClients } from './install.js';

const [EAST, CENTRAL] = ['eastus', 'centralus'];
const space = workspace();
const script = (name) => fileURLToPath(new URL(name, import.meta.url));
let dev: Dev;
let programs: string;
let authorityFile: string;

beforeAll(async () => {
  programs = installClients();
  const authority = makeAuthority(space.root);
  authorityFile = authority.file;
  const s3 = { tlsSecretName: 'tls' };
  const code = { dataFragments: 2, totalFragments: 4, regions: REGIONS };
  const classes = [geoClass({ s3 }), geoClass({ s3, consistency: 'Eventual', code }, 'eventual')];
  space.save(manifest(...classes, tlsSecret('tls', authority.server), account('user'), bucket('eventual', 'eventual')));
  dev = await space.start({ delay: true });
});

beforeEach(() => onTestFailed(() => console.error(dev.log.slice(-2000))));

describe.each(['http', 'https'])('over %s', (scheme) => {
  /** A home directory with files in up/. The clients learn only an endpoint, the keys, and whom to trust. */
  function setUp(holder = dev.account()) {
    const home = mkdtempSync(join(space.root, 'home-'));
    onTestFinished(() => rmSync(home, { recursive: true }));
    writeFiles(join(home, 'up'));
    const endpoint = (region) => {
      const gateway = dev.ready.gateways.find((it) => it.region === region && it.className === holder.className);
      return scheme === 'http' ? gateway.endpoint : gateway.httpsEndpoint;
    };
    const run = async (region, program, words, more = {}) => {
      const env = {
        PATH: programs + delimiter + process.env.PATH,
        HOME: home,
        LC_ALL: 'C.UTF-8',
        AWS_EC2_METADATA_DISABLED: 'true',
        AWS_ENDPOINT_URL: endpoint(region),
        AWS_ACCESS_KEY_ID: holder.accessKeyId,
        AWS_SECRET_ACCESS_KEY: holder.secretAccessKey,
        SSL_CERT_FILE: authorityFile,
        ...more,
      };
      return (await promisify(execFile)(program, words, { cwd: home, env, timeout: 240_000 })).stdout;
    };
    const python = (region, program, words) => run(region, program, words, { AWS_CA_BUNDLE: authorityFile });
    const files = (directory) => digestFiles(join(home, directory));
    /** One file goes, one changes and one comes. */
    const editFiles = () => {
      rmSync(join(home, 'up/odd/a+b =c&d%20e'));
      writeFiles(join(home, 'up'), { 'one byte': 2, 'odd/new +': 5 });
    };
    return { home, holder, endpoint, run, python, files, editFiles };
  }

  test('the AWS CLI syncs, and copies in parts between buckets', async () => {
    const { python, files, editFiles } = setUp();
    const aws = (region, ...words) => python(region, 'aws', ['s3', ...words]);
    const [first, second] = [`s3://aws-${scheme}`, `s3://aws-${scheme}-copy`];
    await Promise.all([aws(EAST, 'mb', first), aws(CENTRAL, 'mb', second)]);
    await aws(EAST, 'sync', 'up', first);
    editFiles();
    await aws(CENTRAL, 'sync', '--delete', 'up', first);
    await aws(EAST, 'cp', '--recursive', first, second);
    await aws(CENTRAL, 'sync', second, 'down');
    expect(files('down')).toEqual(files('up'));
    expect(await aws(EAST, 'sync', '--delete', 'up', second)).toBe('');
    await aws(EAST, 'rb', '--force', first);
  });

  test('the AWS CLI uploads in parts to an Eventual class', async () => {
    const { python, files } = setUp(dev.bucket('eventual'));
    const aws = (region, ...words) => python(region, 'aws', words);
    const key = `${scheme}.bin`;
    await aws(EAST, 's3', 'cp', 'up/large.bin', `s3://eventual/${key}`);
    await aws(CENTRAL, 's3api', 'wait', 'object-exists', '--bucket', 'eventual', '--key', key);
    await aws(CENTRAL, 's3', 'cp', `s3://eventual/${key}`, 'down/large.bin');
    expect(files('down')).toEqual({ 'large.bin': files('up')['large.bin'] });
  });

  test('boto3 transfers, copies, and presigns URLs and forms', async () => {
    const { python, files } = setUp();
    await python(EAST, 'python', [script('use_boto3.py'), `boto3-${scheme}`]);
    expect(Object.values(files('down'))).toEqual(Array(10).fill(files('up')['large.bin']));
  });

  test('rclone syncs and checks', async () => {
    const { home, holder, endpoint, run, files, editFiles } = setUp();
    const rclone = (region, ...words) =>
      // It would otherwise retry a failed run, and hide the failure.
      run(region, 'rclone', ['--retries=1', ...words], {
        RCLONE_CONFIG_RAMET_TYPE: 's3',
        RCLONE_CONFIG_RAMET_PROVIDER: 'Other',
        RCLONE_CONFIG_RAMET_ENDPOINT: endpoint(region),
        RCLONE_CONFIG_RAMET_ACCESS_KEY_ID: holder.accessKeyId,
        RCLONE_CONFIG_RAMET_SECRET_ACCESS_KEY: holder.secretAccessKey,
      });
    const remote = `ramet:rclone-${scheme}`;
    await rclone(EAST, 'sync', 'up', remote);
    editFiles();
    // Past 200 MiB it uploads in parts. Once is enough for so much.
    if (scheme === 'https') writeFiles(join(home, 'up'), { 'parts.bin': 201 * 1024 * 1024 });
    await rclone(CENTRAL, 'sync', 'up', remote);
    await rclone(EAST, 'check', 'up', remote);
    await rclone(EAST, 'moveto', `${remote}/large.bin`, `${remote}/moved.bin`);
    await rclone(CENTRAL, 'sync', remote, 'down');
    const { 'large.bin': moved, ...others } = files('up');
    expect(files('down')).toEqual({ ...others, 'moved.bin': moved });
    await rclone(EAST, 'purge', remote);
  });

  test('restic backs up, prunes, checks and restores', async () => {
    const { endpoint, run, files, editFiles } = setUp();
    const restic = (region, ...words) =>
      run(region, 'restic', ['--no-cache', '--repo', `s3:${endpoint(region)}/restic-${scheme}`, ...words], {
        RESTIC_PASSWORD: 'test',
      });
    await restic(EAST, 'init');
    await restic(EAST, 'backup', 'up');
    editFiles();
    await restic(CENTRAL, 'backup', 'up');
    await restic(EAST, 'forget', '--keep-last=1', '--prune');
    expect(await restic(CENTRAL, 'check', '--read-data')).toContain('no errors were found');
    await restic(EAST, 'restore', 'latest', '--target', 'down');
    expect(files('down/up')).toEqual(files('up'));
  });

  test('s3cmd syncs, copies and deletes', async () => {
    const { home, endpoint, run, files, editFiles } = setUp();
    const s3cmd = (region, ...words) => {
      const { host } = new URL(endpoint(region));
      const settings = [`host_base=${host}`, `host_bucket=${host}`, `use_https=${scheme === 'https'}`];
      writeFileSync(join(home, '.s3cfg'), ['[default]', ...settings, `ca_certs_file=${authorityFile}`].join('\n'));
      return run(region, 's3cmd', words);
    };
    const remote = `s3://s3cmd-${scheme}/`;
    await s3cmd(EAST, 'mb', remote);
    await s3cmd(EAST, 'sync', 'up/', remote);
    editFiles();
    await s3cmd(CENTRAL, 'sync', '--delete-removed', 'up/', remote);
    await s3cmd(EAST, 'cp', `${remote}large.bin`, `${remote}copy.bin`);
    expect(await s3cmd(EAST, 'info', `${remote}copy.bin`)).toContain('FULL_CONTROL');
    await s3cmd(CENTRAL, 'sync', remote, 'down/');
    expect(files('down')).toEqual({ ...files('up'), 'copy.bin': files('up')['large.bin'] });
    await s3cmd(EAST, 'rb', '--recursive', remote);
  });

  test('deltalake commits to one table from two regions at once, and loses no commit', async () => {
    const { run, python } = setUp();
    const table = `s3://delta-${scheme}`;
    const settings = { AWS_REGION: 'us-east-1', ...(scheme === 'http' && { AWS_ALLOW_HTTP: 'true' }) };
    const delta = (region, ...words) =>
      run(region, 'python', [script('use_deltalake.py'), `${table}/t`, ...words], settings);
    const commits = 8;
    await python(EAST, 'aws', ['s3', 'mb', table]);
    await delta(EAST, 'create');
    await Promise.all([EAST, CENTRAL].map((region) => delta(region, 'append', region, `${commits}`)));
    const rows = [EAST, CENTRAL].flatMap((region) => Array.from({ length: commits }, (_, at) => `${region} ${at}`));
    expect(JSON.parse(await delta(CENTRAL, 'read'))).toEqual({ version: 2 * commits, rows: ['first', ...rows].sort() });
  });
});
