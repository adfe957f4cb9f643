import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import type { Request } from './history.js';

export type Verdicts = Record<string, 'Ok' | 'Illegal' | 'Unknown'>;

export function buildChecker(program: string): void {
  const cwd = fileURLToPath(new URL('./checker', import.meta.url));
  const { status, error } = spawnSync('go', ['build', '-buildvcs=false', '-o', program, '.'], {
    cwd,
    stdio: 'inherit',
  });
  if (status !== 0) throw new Error(`Cannot build the checker${error ? ` (${error.message})` : ''}. It needs Go.`);
}

export function check(program: string, history: readonly Request[], flags: readonly string[] = []): Verdicts {
  const { stdout, stderr } = spawnSync(program, flags, { input: JSON.stringify(history), encoding: 'utf8' });
  if (!stdout) throw new Error(`The checker gave no verdict. ${stderr}`);
  return JSON.parse(stdout);
}
