import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import { inNewNamespace, isInNewNamespace } from '../../test/judge/firewall.js';
import { startProxy } from '../../test/unit/transport/delaying-proxy.js';
import type { Scope } from './scope.js';
import { unlessGone } from './usage.js';

export const HOST: string = '127.0.0.1';
/** Below the kernel's ephemeral range, so that no connection takes a port between its choice and its use. */
const FIRST_PORT: number = 11_000;
const LAST_PORT: number = 29_999;

let nextPort: number = FIRST_PORT;

/** Runs this script again where there is only a loopback interface, and returns only there. */
export function enterOwnNetwork(): void {
  if (isInNewNamespace()) return;
  const [program = '', ...words] = inNewNamespace([process.execPath, ...process.execArgv, ...process.argv.slice(1)]);
  process.exit(spawnSync(program, words, { stdio: 'inherit' }).status ?? 1);
}

/** Never the same one twice. */
export async function freePort(): Promise<number> {
  while (nextPort <= LAST_PORT) {
    const server = createServer().listen(nextPort++, HOST);
    const isFree = await once(server, 'listening').then(Boolean, () => false);
    if (!isFree) continue;
    const { port } = server.address() as AddressInfo;
    await once(server.close(), 'close');
    return port;
  }
  throw new Error(`No port from ${FIRST_PORT} to ${LAST_PORT} is free.`);
}

/** Which of these processes has the other end of a loopback connection. Undefined if that end has closed. */
export function callerOf<T>({ remotePort = 0, localPort = 0 }: Socket, byPid: ReadonlyMap<number, T>): T | undefined {
  const [from, to] = [remotePort, localPort].map((port) => port.toString(16).toUpperCase().padStart(4, '0'));
  const line = new RegExp(`:${from} \\w+:${to}(?: +\\S+){6} +(\\d+)`).exec(readFileSync('/proc/net/tcp', 'utf8'));
  const hasThatEnd = (pid: number): boolean =>
    unlessGone(() => readdirSync(`/proc/${pid}/fd`))?.some(
      (descriptor) => unlessGone(() => readlinkSync(`/proc/${pid}/fd/${descriptor}`)) === `socket:[${line?.[1]}]`,
    ) ?? false;
  return [...byPid].find(([pid]) => hasThatEnd(pid))?.[1];
}

/** A port that leads to `port` over a link with this delay. */
export async function delayed(
  scope: Scope,
  port: number,
  oneWayMs: number | ((client: Socket) => number),
): Promise<number> {
  if (oneWayMs === 0) return port;
  const proxy = await startProxy(port, oneWayMs);
  scope.defer(proxy.close);
  return proxy.port;
}
