import { execFileSync } from 'node:child_process';
import { connect } from 'node:http2';
import type { Socket } from 'node:net';
import { join } from 'node:path';
import { connectToGateway, connectToGrpc, postJson } from './etcd-sessions.js';
import { LeanClient } from './lean-client.js';
import { callerOf, delayed, freePort, HOST } from './network.js';
import { isInstalled, PeerProcess } from './peer-process.js';
import { MIB, sumOf } from './report.js';
import type { Scope } from './scope.js';
import type { Store } from './store.js';
import { allocatedBytes } from './usage.js';

const WINDOW_BYTES: number = 16 * MIB;
const FLAGS: readonly string[] = [
  // Ramet's sites speak TLS to each other too.
  '--peer-auto-tls',
  // The default since 3.6. A member keeps this many writes in memory, and older versions keep ten times as many.
  '--snapshot-count=10000',
  '--logger=zap',
  '--log-level=error',
];

export interface EtcdCluster extends Store {
  /** For clients, in the order of the regions. */
  readonly ports: readonly number[];
}

export function hasEtcd(): boolean {
  if (!isInstalled('etcd')) return false;
  console.log(execFileSync('etcd', ['--version'], { encoding: 'utf8' }).split('\n')[0]);
  return true;
}

/** One member in each region, reached through its HTTP gateway. */
export async function startEtcd(
  scope: Scope,
  regions: readonly string[] = ['a', 'b', 'c'],
  oneWayMs?: (from: string, to: string) => number,
): Promise<EtcdCluster> {
  const root = scope.makeDirectory();
  const regionOfPid = new Map<number, string>();
  const members = await Promise.all(
    regions.map(async (region) => {
      const [port, peerPort] = [await freePort(), await freePort()];
      // A member has one address for all its peers, so the proxy has to find out which of them is calling.
      const delayOf = oneWayMs && ((socket: Socket) => oneWayMs(callerOf(socket, regionOfPid) ?? region, region));
      return { region, port, peerPort, peerUrl: `https://${HOST}:${await delayed(scope, peerPort, delayOf ?? 0)}` };
    }),
  );
  const started = members.map(async ({ region, port, peerPort, peerUrl }) => {
    const endpoint = `http://${HOST}:${port}`;
    const flags = [
      `--name=${region}`,
      `--data-dir=${join(root, region)}`,
      `--listen-client-urls=${endpoint}`,
      `--advertise-client-urls=${endpoint}`,
      `--listen-peer-urls=https://${HOST}:${peerPort}`,
      `--initial-advertise-peer-urls=${peerUrl}`,
      `--initial-cluster=${members.map((member) => `${member.region}=${member.peerUrl}`).join()}`,
    ];
    const peer = new PeerProcess(scope, ['etcd', ...flags, ...FLAGS], root);
    regionOfPid.set(peer.pid, region);
    const session = connectToGateway(endpoint);
    await peer.until(() => session.get('none')).finally(session.close);
  });
  await Promise.all(started);
  const ports = members.map(({ port }) => port);
  return {
    name: 'etcd, HTTP',
    pids: [...regionOfPid.keys()],
    ports,
    connect: (index) => connectToGateway(`http://${HOST}:${ports[index % ports.length]}`),
    diskBytes: () => allocatedBytes(root),
    logBytes: () => sumOf(regions, (region) => allocatedBytes(join(root, region, 'member', 'wal'))),
  };
}

export async function moveLeader({ ports }: EtcdCluster, memberIndex: number): Promise<void> {
  type Status = { readonly header: { readonly member_id: string }; readonly leader: string };
  const clients = ports.map((port) => new LeanClient(`http://${HOST}:${port}`));
  try {
    const statuses = await Promise.all(clients.map((client) => postJson<Status>(client, 'maintenance/status', '{}')));
    const leaderIndex = statuses.findIndex(({ header, leader }) => header.member_id === leader);
    const leader = clients[leaderIndex];
    if (leader === undefined) throw new Error('etcd has no leader.');
    const request = JSON.stringify({ targetID: statuses[memberIndex]?.header.member_id });
    if (leaderIndex !== memberIndex) await postJson(leader, 'maintenance/transfer-leadership', request);
  } finally {
    for (const client of clients) client.close();
  }
}

export function overGrpc(scope: Scope, cluster: EtcdCluster): Store {
  const connections = cluster.ports.map((port) => {
    const connection = connect(`http://${HOST}:${port}`, { settings: { initialWindowSize: WINDOW_BYTES } });
    connection.on('connect', () => connection.setLocalWindowSize(WINDOW_BYTES)).on('error', () => undefined);
    scope.defer(() => connection.destroy());
    return connection;
  });
  const connectionOf = (index: number) => connections[index % connections.length] as (typeof connections)[number];
  return { ...cluster, name: 'etcd, gRPC', connect: (index) => connectToGrpc(connectionOf(index)) };
}
