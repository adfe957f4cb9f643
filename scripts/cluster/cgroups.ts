// Paths here are relative to a hierarchy's root, as the kubelet writes them. Version 1 has a hierarchy for each
// controller; version 2 has one for all.
import { existsSync, mkdirSync, readdirSync, readFileSync, rmdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

const mountPoint = '/sys/fs/cgroup';
const isVersion2 = existsSync(join(mountPoint, 'cgroup.controllers'));
/** The hierarchy in which processes are found and frozen. */
const freezer = isVersion2 ? mountPoint : join(mountPoint, 'freezer');

/** A cgroup may vanish at any time, as its pod ends. */
function unlessGone<T>(action: () => T, fallback: T): T {
  try {
    return action();
  } catch (error) {
    if (['ENOENT', 'ENODEV', 'ESRCH'].includes((error as NodeJS.ErrnoException).code ?? '')) return fallback;
    throw error;
  }
}

function children(directory: string): string[] {
  const entries = unlessGone(() => readdirSync(directory, { withFileTypes: true }), []);
  return entries.filter((entry) => entry.isDirectory()).map((entry) => join(directory, entry.name));
}

function deepestFirst(directory: string): string[] {
  return existsSync(directory) ? [...children(directory).flatMap(deepestFirst), directory] : [];
}

function hierarchies(): string[] {
  return isVersion2 ? [mountPoint] : children(mountPoint);
}

function createDirectory(directory: string): void {
  if (existsSync(directory)) return;
  const parent = dirname(directory);
  createDirectory(parent);
  mkdirSync(directory);
  const inherited = (file: string): string => readFileSync(join(parent, file), 'utf8').trim();
  if (isVersion2) {
    writeFileSync(join(parent, 'cgroup.subtree_control'), inherited('cgroup.controllers').replace(/\S+/g, '+$&'));
  } else if (existsSync(join(directory, 'cpuset.cpus'))) {
    // A new cpuset is empty, and takes no process until it is filled in.
    for (const file of ['cpuset.cpus', 'cpuset.mems']) writeFileSync(join(directory, file), inherited(file));
  }
}

export function createCgroup(path: string): void {
  for (const hierarchy of hierarchies()) createDirectory(join(hierarchy, path));
}

/** On a busy machine, gives the cgroup as much processor time as `weight` ordinary processes get. */
export function setCpuWeight(path: string, weight: number): void {
  if (isVersion2) writeFileSync(join(mountPoint, path, 'cpu.weight'), String(100 * weight));
  else writeFileSync(join(mountPoint, 'cpu', path, 'cpu.shares'), String(1024 * weight));
}

/** Removes a cgroup and all below it. Throws while any of them holds a process. */
export function removeCgroup(path: string): void {
  for (const directory of hierarchies().flatMap((hierarchy) => deepestFirst(join(hierarchy, path)))) {
    unlessGone(() => rmdirSync(directory), undefined);
  }
}

/** A process joins the cgroup by writing its pid to this file. */
export function membershipFile(path: string): string {
  return join(freezer, path, 'cgroup.procs');
}

/** The cgroup, if it exists, and all below it. */
export function cgroupsUnder(path: string): string[] {
  return deepestFirst(join(freezer, path)).map((directory) => directory.slice(freezer.length));
}

/** The processes that are in or below the cgroup now, optionally only those of one program. */
export function processesIn(path: string, program?: string): number[] {
  const read = (file: string): string => unlessGone(() => readFileSync(file, 'utf8'), '');
  return (
    cgroupsUnder(path)
      .flatMap((cgroup) => read(membershipFile(cgroup)).split('\n').map(Number))
      // 0 is a blank line, or a process outside our own process namespace. To kill(2) it would mean our own group.
      .filter((pid) => pid > 0)
      .filter((pid) => program === undefined || read(`/proc/${pid}/comm`).trim() === program.slice(0, 15))
  );
}

export function killProcessesIn(path: string, program?: string): void {
  for (const pid of processesIn(path, program)) unlessGone(() => process.kill(pid, 'SIGKILL'), true);
}

export function setFrozen(path: string, frozen: boolean): void {
  const [file, value] = isVersion2
    ? ['cgroup.freeze', frozen ? '1' : '0']
    : ['freezer.state', frozen ? 'FROZEN' : 'THAWED'];
  unlessGone(() => writeFileSync(join(freezer, path, file), value), undefined);
}

/** Freezing takes a moment; this is true once every process has stopped. */
export function isFrozen(path: string): boolean {
  const state = readFileSync(join(freezer, path, isVersion2 ? 'cgroup.events' : 'freezer.state'), 'utf8');
  return /^(FROZEN|frozen 1)$/m.test(state);
}
