import { execFileSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { open, readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { BUCKET } from './deployment.js';
import { freePort, HOST } from './network.js';
import { isInstalled, PeerProcess } from './peer-process.js';
import { KIB } from './report.js';
import type { Scope } from './scope.js';
import { connectToS3, type Session, type Store } from './store.js';
import { allocatedBytes } from './usage.js';

const SITES: readonly string[] = ['a', 'b', 'c'];
/** Two more copies, in other data centres. */
const REPLICATION: string = '200';
const WAIT_LIMIT_MS: number = 60_000;

export function hasSeaweedfs(): boolean {
  if (!isInstalled('weed')) return false;
  console.log(`SeaweedFS ${execFileSync('weed', ['version'], { encoding: 'utf8', stdio: 'pipe' }).split('\n')[0]}`);
  return true;
}

async function syncVolumes(directory: string): Promise<void> {
  const names = (await readdir(directory)).filter(
    (name) => name.startsWith(BUCKET.bucketName) && name.endsWith('.dat'),
  );
  const syncs = names.map(async (name) => {
    const file = await open(join(directory, name), 'r');
    await file.datasync().finally(() => file.close());
  });
  await Promise.all(syncs);
}

/** A master, a volume server in each of three data centres, a filer and its S3 server. */
export async function startSeaweedfs(scope: Scope): Promise<Store> {
  const root = scope.makeDirectory();
  const start = async (role: string, name: string, flags: readonly string[]) => {
    const [directory, port, grpcPort] = [join(root, name), await freePort(), await freePort()];
    mkdirSync(directory);
    const listening = [
      ...(role === 's3' ? [] : [`-ip=${HOST}`]),
      `-ip.bind=${HOST}`,
      `-port=${port}`,
      `-port.grpc=${grpcPort}`,
    ];
    const peer = new PeerProcess(scope, ['weed', '-logtostderr', role, ...listening, ...flags], directory);
    return { peer, directory, endpoint: `http://${HOST}:${port}`, address: `${HOST}:${port}.${grpcPort}` };
  };
  const masterFlags = ['-telemetry=false', '-mdir=.', '-peers=none', `-defaultReplication=${REPLICATION}`];
  const master = await start('master', 'master', masterFlags);
  const toMaster = `-master=${master.address}`;
  const volumes = await Promise.all(
    SITES.map((site) => start('volume', site, [toMaster, '-dir=.', '-max=16', `-dataCenter=${site}`])),
  );

  const credentials = [{ accessKey: BUCKET.accessKeyId, secretKey: BUCKET.secretAccessKey }];
  const identities = [{ name: 'bench', credentials, actions: ['Admin', 'Read', 'Write'] }];
  writeFileSync(join(root, 's3.json'), JSON.stringify({ identities }));
  const filer = await start('filer', 'filer', [toMaster, '-defaultStoreDir=.', `-localSocket=${root}/filer.sock`]);
  await filer.peer.until(async () =>
    (await fetch(filer.endpoint, { signal: AbortSignal.timeout(WAIT_LIMIT_MS) })).text(),
  );
  const s3Flags = [`-config=${root}/s3.json`, `-localSocket=${root}/s3.sock`, '-port.iceberg=0'];
  const s3 = await start('s3', 's3', [`-filer=${filer.address}`, ...s3Flags]);

  const connect = (): Session => {
    const session = connectToS3(s3.endpoint, BUCKET);
    return {
      ...session,
      // In 4.18 the S3 path syncs nothing, whatever -fsync says. So that a write is as safe as Ramet's, it ends here
      // with a sync of each copy, which costs little where the server has made one.
      async put(key: string, body: Buffer): Promise<void> {
        await session.put(key, body);
        await Promise.all(volumes.map(({ directory }) => syncVolumes(directory)));
      },
    };
  };
  const session = connect();
  scope.defer(session.close);
  await s3.peer.until(() => session.get('none'));
  const commands = [
    `s3.bucket.create -name ${BUCKET.bucketName}`,
    `fs.configure -locationPrefix=/buckets/${BUCKET.bucketName}/ -replication=${REPLICATION} -fsync -apply`,
  ];
  const options = { input: `${commands.join('\n')}\n`, cwd: root, stdio: 'pipe', timeout: WAIT_LIMIT_MS } as const;
  const settings = String(execFileSync('weed', ['shell', toMaster, `-filer=${filer.address}`], options));
  if (!/"fsync": +true/.test(settings)) throw new Error(`SeaweedFS did not take its settings:\n${settings}`);
  await s3.peer.until(() => session.put('first', Buffer.alloc(64 * KIB)));

  const pids = [master, ...volumes, filer, s3].map(({ peer }) => peer.pid);
  return { name: 'SeaweedFS', pids, connect, diskBytes: () => allocatedBytes(root) };
}
