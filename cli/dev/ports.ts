import { randomInt } from 'node:crypto';
import { createServer } from 'node:net';
import type { ClassRecord } from '../../operator/decisions/class-record.js';
import { type Role, type Server, serversOf } from '../../operator/decisions/servers.js';
import { CommandError } from '../errors.js';

export const LOOPBACK: string = '127.0.0.1';
// Below the ports that kernels hand out (from 32768) and Kubernetes' node ports, and above those that browsers block.
// A random choice from so many is unlikely to be another instance's while this one is down.
const PORT_MIN: number = 11_000;
const PORT_LIMIT: number = 30_000;
const TRIES_MAX: number = 100;

/** A server, or the gateway of a region, whose id is the region's name. */
export type Member = Pick<Server, 'id' | 'region' | 'ordinal'> & { readonly role: Role };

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

export function membersOf({ running: { plan } }: ClassRecord): Member[] {
  const gateways = plan.frontEnds.map(({ region }): Member => ({ id: region, role: 'gateway', region, ordinal: 0 }));
  return [...serversOf(plan), ...gateways];
}

/** A gateway that has gone keeps its port, and has it again when its region comes back. */
export async function withAllPorts(record: ClassRecord): Promise<ClassRecord> {
  let filled = record;
  for (const { role, id } of membersOf(record)) {
    const ids = role === 'gateway' && record.s3.tlsSecretName !== undefined ? [id, httpsId(id)] : [id];
    for (const each of ids) if (portOf(filled, role, each) === 0) filled = await withNewPort(filled, role, each);
  }
  return filled;
}
