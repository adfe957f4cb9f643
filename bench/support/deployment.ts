import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { S3Client } from '@aws-sdk/client-s3';
import { DevLinks } from '../../cli/dev/dev-links.js';
import {
  CONFIGURATION_FILE,
  type PodSettings,
  type ServerRole,
  type ServerSettings,
} from '../../dataplane/pod/pod-settings.js';
import type { Identity, LinkRole } from '../../links/identity.js';
import { Configuration } from '../../proto/generated/ramet/v1/control.js';
import { startDelayingProxy } from './delaying-proxy.js';
import { PodProcess } from './pod-process.js';

export const BUCKET: string = 'bench';
const HOST: string = '127.0.0.1';
const SITES: readonly string[] = ['a', 'b', 'c', 'd'];
const FRONT_END: string = 'front';
const CREDENTIALS = { accessKeyId: 'BENCH', secretAccessKey: randomUUID() };

export interface Deployment {
  readonly s3: S3Client;
  readonly gateway: PodProcess;
  readonly servers: PodProcess;
}

async function freePorts(count: number): Promise<number[]> {
  const servers = Array.from({ length: count }, () => createServer().listen(0, HOST));
  await Promise.all(servers.map((server) => once(server, 'listening')));
  const ports = servers.map((server) => (server.address() as AddressInfo).port);
  await Promise.all(servers.map((server) => once(server.close(), 'close')));
  return ports;
}

/** `ports` has each site's acceptor, and then each site's fragment server. */
function configure(ports: readonly number[], roundTripMs: number): Configuration {
  const oneWayMs = roundTripMs / 2;
  const epoch = {
    number: 1,
    dataSplits: 2,
    sites: SITES.map((region, index) => ({ region, addresses: [`${HOST}:${ports[index]}`] })),
    quorums: { phase1a: 2, phase1b: 3, phase2: 3 },
    frontEnds: [{ region: FRONT_END, delegate: FRONT_END }],
    leaderOrder: [...SITES],
    links: SITES.flatMap((site) => [
      { from: FRONT_END, to: site, oneWayMs },
      { from: site, to: FRONT_END, oneWayMs },
    ]),
    eventual: false,
    fragmentServers: SITES.map((region, index) => ({
      id: `${region}/fragments-0`,
      region,
      addresses: [`${HOST}:${ports[SITES.length + index]}`],
      fragments: [index],
    })),
    fragmentsToAcknowledge: 3,
    repair: { bytesPerSecond: 50e6, allowances: {}, wakeCount: 0, scrubPeriodMs: 7 * 86_400_000 },
    forgottenUpTo: 0,
    abandonedSites: [],
  };
  return {
    formatVersion: 2,
    revision: 1,
    className: 'bench',
    epochs: [epoch],
    isMoving: false,
    buckets: [
      {
        id: `bench/${BUCKET}`,
        name: BUCKET,
        credentials: [{ ...CREDENTIALS, readOnly: false }],
        purge: false,
        createdMs: 0,
      },
    ],
    accounts: [],
    domains: [],
  };
}

/**
 * Runs a 2+2 class for the length of `use`: its eight servers in one process, and in another a gateway that is
 * `roundTripMs` away from every one of them. There is no operator, so the pods serve from their files.
 */
export async function withDeployment(roundTripMs: number, use: (it: Deployment) => Promise<void>): Promise<void> {
  const root = mkdtempSync(join(tmpdir(), 'ramet-bench-'));
  const control = createServer((socket) => socket.destroy()).listen(0, HOST);
  await once(control, 'listening');
  const [s3Port = 0, ...ports] = await freePorts(1 + 2 * SITES.length);
  const farPorts = await Promise.all(ports.map((port) => (roundTripMs ? startDelayingProxy(port, roundTripMs) : port)));
  const links = new DevLinks(join(root, 'links'));
  const identity = (role: LinkRole, region: string): Identity => ({ role, region, className: 'bench' });
  const sited = SITES.flatMap((site) => [identity('acceptor', site), identity('fragment-server', site)]);
  await links.step([...sited, identity('gateway', FRONT_END)], [], []);

  const settings = (role: LinkRole, region: string, port: number, peerPorts: readonly number[]): PodSettings => {
    const directory = join(root, `configuration-${port}`);
    mkdirSync(directory);
    const configuration = Configuration.toJSON(configure(peerPorts, roundTripMs));
    writeFileSync(join(directory, CONFIGURATION_FILE), JSON.stringify(configuration));
    const linkDirectory = links.directoryOf(identity(role, region));
    const controlAddress = `${HOST}:${(control.address() as AddressInfo).port}`;
    const podName = `pod-${port}`;
    return {
      region,
      podName,
      configurationDirectory: directory,
      linkDirectory,
      controlAddress,
      host: HOST,
      port,
      delayLinks: false,
    };
  };
  const server = (role: ServerRole, region: string, port = 0): ServerSettings => ({
    ...settings(role, region, port, ports),
    role,
    epoch: 1,
    ordinal: 0,
    dataDirectory: join(root, `data-${port}`),
  });
  const servers = new PodProcess(
    SITES.flatMap((site, index) => [
      server('acceptor', site, ports[index]),
      server('fragment-server', site, ports[SITES.length + index]),
    ]),
  );
  const gateway = new PodProcess([settings('gateway', FRONT_END, s3Port, farPorts)]);
  const endpoint = `http://${HOST}:${s3Port}`;
  const s3 = new S3Client({
    endpoint,
    region: FRONT_END,
    forcePathStyle: true,
    credentials: CREDENTIALS,
    maxAttempts: 1,
  });
  try {
    await Promise.all([servers.ready, gateway.ready]);
    await use({ s3, gateway, servers });
  } finally {
    s3.destroy();
    control.close();
    await Promise.all([gateway.stop(), servers.stop()]);
    rmSync(root, { recursive: true, force: true });
  }
}
