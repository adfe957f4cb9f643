import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, mkdirSync, openSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { createCgroup, membershipFile } from './cgroups.js';
import type { Machine } from './layout.js';
import { namespaceFile } from './network.js';
import { systemPath } from './prerequisites.js';

export interface Boot {
  /** Where the machine sees its own directory, once `setup` has run. */
  readonly home: string;
  readonly path: string;
  /** Shell commands, run first. */
  readonly setup: readonly string[];
  /** Command lines by daemon name. Each is started again when it ends. */
  readonly daemons: Readonly<Record<string, readonly string[]>>;
}

export function quote(word: string): string {
  return `'${word.replaceAll("'", `'\\''`)}'`;
}

/** Writes text as it is, and anything else as JSON, which is also YAML. */
export function writeConfiguration(file: string, content: unknown): void {
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(file, typeof content === 'string' ? content : JSON.stringify(content, null, 2));
}

export function logDirectory(machine: Machine): string {
  return join(machine.directory, 'log');
}

/** While this file exists, the daemon is not started again. */
export function holdFile(home: string, daemon: string): string {
  return join(home, `${daemon}.hold`);
}

function bootScript(machine: Machine, { home, path, setup, daemons }: Boot): string {
  const loops = Object.entries(daemons).map(([name, command]) => {
    const start = `${command.map(quote).join(' ')} >>${quote(join(home, 'log', `${name}.log`))} 2>&1`;
    return `while :; do [ -e ${quote(holdFile(home, name))} ] || ${start}; sleep 0.5; done &`;
  });
  const hostname = `echo ${quote(machine.name)} >/proc/sys/kernel/hostname`;
  const environment = `export HOME=${quote(home)} PATH=${quote(path)}:$PATH`;
  return ['set -e', hostname, ...setup, 'set +e', environment, ...loops, 'wait', ''].join('\n');
}

function bootFile(machine: Machine): string {
  return join(machine.directory, 'boot.sh');
}

export async function startMachine(machine: Machine, boot: Boot): Promise<void> {
  writeConfiguration(bootFile(machine), bootScript(machine, boot));
  mkdirSync(logDirectory(machine), { recursive: true });
  createCgroup(machine.daemonCgroup);
  await powerOn(machine);
}

/** Boots the machine in a session of its own, so that it outlives this command and its terminal. */
export async function powerOn(machine: Machine): Promise<void> {
  const command = [
    // The cgroup is joined before anything else runs, so no process can escape `down`.
    ...['-c', 'echo $$ >"$0" && exec "$@"', membershipFile(machine.daemonCgroup)],
    // Not `ip netns exec`, which mounts a new /sys and so hides the cgroups.
    ...['nsenter', `--net=${namespaceFile(machine.networkNamespace)}`],
    ...['unshare', '--mount', '--uts', '--pid', '--fork', '--kill-child', '--mount-proc', 'bash', bootFile(machine)],
  ];
  const log = openSync(join(logDirectory(machine), 'boot.log'), 'a');
  const env = { PATH: systemPath };
  const child = spawn('sh', command, { cwd: '/', env, detached: true, stdio: ['ignore', log, log] });
  child.unref();
  await once(child, 'spawn');
  closeSync(log);
}
