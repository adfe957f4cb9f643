import { execFile, spawnSync } from 'node:child_process';
import { readlinkSync } from 'node:fs';
import { promisify } from 'node:util';

const UNSHARE_FLAGS = ['--user', '--map-root-user', '--net'];
/** Set for the inner run, to the namespace that it has left. */
const OUTER_NAMESPACE = 'RAMET_TEST_OUTER_NAMESPACE';

const ownNamespace = () => readlinkSync('/proc/self/ns/net');
const run = async (program: string, ...words: string[]) => (await promisify(execFile)(program, words)).stdout;

/** Why links cannot be cut on this machine, if so. */
export function findObstacle(): string | undefined {
  const trial = 'ip link set lo up && nft add table inet trial && ss -Htn';
  const { status, stderr, error } = spawnSync('unshare', [...UNSHARE_FLAGS, 'sh', '-c', trial], { encoding: 'utf8' });
  return status === 0 ? undefined : (error?.message ?? stderr.trim());
}

/** The command that runs `command` where there is only a loopback interface, and rules touch nobody else. */
export function inNewNamespace(command: readonly string[]): string[] {
  const start = ['sh', '-c', 'ip link set lo up && exec "$@"', 'sh', ...command];
  return ['env', `${OUTER_NAMESPACE}=${ownNamespace()}`, 'unshare', ...UNSHARE_FLAGS, ...start];
}

export function isInNewNamespace(): boolean {
  return process.env[OUTER_NAMESPACE] !== undefined && process.env[OUTER_NAMESPACE] !== ownNamespace();
}

let cutCount = 0;

/**
 * Silently drops the packets between two groups of processes, while clients still reach every gateway. All share one
 * address, so a process is known by its ports; the port of a new connection is not known, so none may be opened.
 * Resolves to the function that heals the cut and counts the packets lost on connections that were open.
 */
export async function cut(pids: readonly number[], otherPids: readonly number[], gatewayPorts: readonly string[]) {
  if (!isInNewNamespace()) throw new Error('Links are cut only in a network namespace of their own.');
  const table = `inet cut${cutCount++}`;
  const setOf = (ports: Iterable<string>) => `{ ${[0, ...new Set(ports)].join(', ')} }`;
  const drop = (match: string) => `add rule ${table} input ${match} drop`;
  const chain = `add table ${table}; add chain ${table} input { type filter hook input priority 0; }`;
  await run('nft', `${chain}; ${drop(`tcp flags & (syn | ack) == syn tcp dport != ${setOf(gatewayPorts)}`)}`);

  const sockets = [...(await run('ss', '-Htanp')).matchAll(/^\S+ +\d+ +\d+ +\S+:(\d+) .*pid=(\d+)/gm)];
  const portsOf = (group: readonly number[]) =>
    sockets.filter(([, , pid]) => group.includes(Number(pid))).map(([, port]) => String(port));
  const [ours, theirs] = [portsOf(pids), portsOf(otherPids)];
  const between = (from: string[], to: string[]) => drop(`tcp sport ${setOf(from)} tcp dport ${setOf(to)} counter`);
  await run('nft', `${between(ours, theirs)}; ${between(theirs, ours)}`);

  return async (): Promise<number> => {
    const counters = [...(await run('nft', `list table ${table}`)).matchAll(/packets (\d+)/g)];
    await run('nft', `delete table ${table}`);
    return counters.reduce((sum, [, packets]) => sum + Number(packets), 0);
  };
}
