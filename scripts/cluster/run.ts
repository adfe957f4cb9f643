import { spawn } from 'node:child_process';
import { constants } from 'node:os';

/** Something that the person at the terminal can put right. It is printed with no stack. */
export class UsageError extends Error {}

export interface RunOptions {
  readonly input?: string;
  readonly cwd?: string;
  readonly env?: NodeJS.ProcessEnv;
  readonly timeoutMs?: number;
}

/** Runs a program with no shell and gives its standard output. A failure carries what it printed. */
export function run(program: string, args: readonly string[], options: RunOptions = {}): Promise<string> {
  const { input, cwd, env, timeoutMs = 300_000 } = options;
  return new Promise((resolve, reject) => {
    const child = spawn(program, args, { cwd, env });
    const stdout: Buffer[] = [];
    const stderr: Buffer[] = [];
    const fail = (outcome: string): void => {
      const printed = Buffer.concat([...stderr, ...stdout]).toString();
      reject(new Error(`${[program, ...args].join(' ')} ${outcome}\n${printed.slice(0, 20_000)}`.trimEnd()));
    };
    const timer = setTimeout(() => {
      child.kill('SIGKILL');
      fail(`did not end within ${timeoutMs} ms`);
    }, timeoutMs);
    child.stdout.on('data', (chunk: Buffer) => stdout.push(chunk));
    child.stderr.on('data', (chunk: Buffer) => stderr.push(chunk));
    // A program may exit before it reads its input; its status tells the rest.
    child.stdin.on('error', () => {}).end(input);
    child.on('error', (error) => {
      clearTimeout(timer);
      fail(`could not start: ${error.message}`);
    });
    child.on('close', (status, signal) => {
      clearTimeout(timer);
      if (status === 0) resolve(Buffer.concat(stdout).toString());
      else fail(`failed with ${signal ?? `status ${status}`}`);
    });
  });
}

/** Runs a program on this terminal, passes signals on to it, and gives its exit status as a shell would. */
export function runAttached(
  program: string,
  args: readonly string[],
  options: Pick<RunOptions, 'cwd' | 'env'> = {},
): Promise<number> {
  const child = spawn(program, args, { ...options, stdio: 'inherit' });
  const forward = (signal: NodeJS.Signals): void => void child.kill(signal);
  process.on('SIGINT', forward).on('SIGTERM', forward);
  return new Promise<number>((resolve, reject) => {
    child.on('error', reject);
    child.on('exit', (status, signal) => resolve(status ?? 128 + (signal ? constants.signals[signal] : 0)));
  }).finally(() => process.off('SIGINT', forward).off('SIGTERM', forward));
}
