import { randomInt } from 'node:crypto';
import { createServer } from 'node:net';
import type { ClassRecord } from '../../operator/decisions/class-record.js';
import { allServersOf, gatewayRegionsOf } from '../../operator/decisions/epochs.js';
import { type Role, serverKey } from '../../operator/decisions/servers.js';
import { CommandError } from '../errors.js';

export const LOOPBACK: string = '127.0.0.1';
// Below the ports that kernels hand out (from 32768) and Kubernetes' node ports, and above those that browsers block.
// A random choice from so many is unlikely to be another instance's while this one is down.
const PORT_MIN: number = 11_000;
const PORT_LIMIT: number = 30_000;
const TRIES_MAX: number = 100;

/** A port is free until its pod has started, and must not be given twice meanwhile. */
const given = new Set<number>();

function isFree(port: number): Promise<boolean> {
  return new Promise((resolve) => {
    const server = createServer((socket) => socket.destroy());
    server.once('error', () => resolve(false)).listen(port, LOOPBACK, () => server.close(() => resolve(true)));
  });
}

async function findPort(): Promise<number> {
  for (let tries = 0; tries < TRIES_MAX; tries++) {
    const port = randomInt(PORT_MIN, PORT_LIMIT);
    if (given.has(port)) continue;
    given.add(port);
    if (await isFree(port)) return port;
  }
  throw new CommandError(`Found no free port on ${LOOPBACK} from ${PORT_MIN} to ${PORT_LIMIT - 1}. Is loopback up?`);
}

function fieldOf(role: Role): 'pinnedAddresses' | 'serverAddresses' {
  return role === 'gateway' ? 'pinnedAddresses' : 'serverAddresses';
}

/** `id` is a server's key, or a gateway's region. */
export function portOf(record: ClassRecord, role: Role, id: string): number {
  return Number(new Map(record[fieldOf(role)]).get(id)?.split(':')[1] ?? 0);
}

export async function withNewPort(record: ClassRecord, role: Role, id: string): Promise<ClassRecord> {
  const addresses = new Map(record[fieldOf(role)]).set(id, `${LOOPBACK}:${await findPort()}`);
  return { ...record, [fieldOf(role)]: [...addresses] };
}

/** Stands for a gateway's id where its HTTPS port is meant. */
export function httpsId(region: string): string {
  return `${region}/https`;
}

/** Stands for a gateway's id where the port of that region's edge's trace is meant. */
export function traceId(region: string): string {
  return `${region}/trace`;
}

/** A gateway that has gone keeps its port, and has it again when its region comes back. */
export async function withAllPorts(record: ClassRecord): Promise<ClassRecord> {
  const gatewayIds = gatewayRegionsOf(record).flatMap(({ name }) =>
    record.s3.tlsSecretName ? [name, httpsId(name)] : [name],
  );
  const traceIds = record.edge?.replicas.map(({ name }) => traceId(name)) ?? [];
  const wanted = [
    ...allServersOf(record).map((server): [Role, string] => [server.role, serverKey(server)]),
    ...[...gatewayIds, ...traceIds].map((id): [Role, string] => ['gateway', id]),
  ];
  let filled = record;
  for (const [role, id] of wanted) if (portOf(filled, role, id) === 0) filled = await withNewPort(filled, role, id);
  return filled;
}
