import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { MIB } from './report.js';
import type { Scope } from './scope.js';

/** Of private memory. A peer that asks for more ends, where it would otherwise take the machine down. */
const MEMORY_LIMIT_BYTES: number = 2560 * MIB;
const START_LIMIT_MS: number = 90_000;

/** Says so where it is not. */
export function isInstalled(program: string): boolean {
  const isFound = (process.env.PATH ?? '').split(delimiter).some((directory) => existsSync(join(directory, program)));
  if (!isFound) console.log(`Skipped: ${program}, which is not on the PATH.`);
  return isFound;
}

/** Another project's server, which ends with the scope, or with this process. */
export class PeerProcess {
  readonly pid: number;
  #log = '';

  constructor(scope: Scope, command: readonly string[], directory: string) {
    const words = ['--pdeathsig', 'KILL', 'prlimit', `--data=${MEMORY_LIMIT_BYTES}`, ...command];
    const child = spawn('setpriv', words, { cwd: directory, stdio: ['ignore', 'ignore', 'pipe'] });
    this.pid = child.pid as number;
    child.stderr.on('data', (text) => {
      this.#log = (this.#log + text).slice(-4000);
    });
    const exited = once(child, 'exit');
    child.on('exit', (status, signal) => {
      if (!child.killed) console.error(`${command[0]} ended (${signal ?? status}). Its log:\n${this.#log}`);
    });
    scope.defer(() => child.kill('SIGKILL') && exited);
  }

  /** Repeats `attempt` until it succeeds. */
  async until(attempt: () => Promise<unknown>): Promise<void> {
    for (const endMs = performance.now() + START_LIMIT_MS; ; await sleep(100)) {
      try {
        await attempt();
        return;
      } catch (cause) {
        if (performance.now() < endMs && existsSync(`/proc/${this.pid}`)) continue;
        throw new Error(`A peer did not come to serve. Its log:\n${this.#log}`, { cause });
      }
    }
  }
}
