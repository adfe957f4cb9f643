import { type ChildProcess, fork } from 'node:child_process';
import { existsSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { S3Client, type S3ClientConfig } from '@aws-sdk/client-s3';
import type { Ready, ReadyAccount, ReadyBucket, ReadyProcess } from '../../../cli/dev/ready-file.js';

export const RAMET: string = fileURLToPath(new URL('../../../dist/cli/main.js', import.meta.url));
const WAIT_LIMIT_MS: number = 90_000;

// The version in the lock file runs on Node 20; the warning is about later ones.
process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = 'true';

export interface DevOptions {
  /** Another release's `main.js`. */
  readonly program?: string;
  /** Default: the bundled example. */
  readonly files?: readonly string[];
  readonly latencies?: string;
  readonly dataDir?: string;
  readonly readyFile?: string;
  /** Default: true, as in the command. */
  readonly delay?: boolean;
  readonly env?: NodeJS.ProcessEnv;
  /** Pass its log on to this process's standard error. */
  readonly echo?: boolean;
}

/** The built `ramet dev`, as a child process that ends when this process does. */
export class Dev {
  readonly child: ChildProcess;
  readonly readyFile: string;
  /** Its exit status, or the signal that ended it. */
  readonly exited: Promise<number | string>;
  log = '';
  readonly #scratch = mkdtempSync(join(tmpdir(), 'ramet-ready-'));
  readonly #clients: S3Client[] = [];
  #hasExited = false;

  constructor({
    program = RAMET,
    files = [],
    latencies,
    dataDir,
    readyFile,
    delay = true,
    env,
    echo,
  }: DevOptions = {}) {
    this.readyFile = readyFile ?? join(this.#scratch, 'ready.json');
    const flags = [
      ...files.flatMap((file) => ['-f', file]),
      ...(latencies === undefined ? [] : ['--latencies', latencies]),
      ...(dataDir === undefined ? [] : ['--data-dir', dataDir]),
      ...(delay ? [] : ['--no-delay']),
    ];
    this.child = fork(program, ['dev', ...flags, '--ready-file', this.readyFile], {
      execArgv: [],
      env: { ...process.env, ...env },
      stdio: ['ignore', 'ignore', 'pipe', 'ipc'],
    });
    this.child.stderr?.setEncoding('utf8').on('data', (text: string) => {
      this.log += text;
      if (echo) process.stderr.write(text);
    });
    this.exited = new Promise((resolve) => {
      this.child.once('exit', (status, signal) => {
        this.#hasExited = true;
        resolve(signal ?? status ?? 0);
      });
    });
  }

  /** Resolves once all serves. */
  static async start(options?: DevOptions): Promise<Dev> {
    const dev = new Dev(options);
    try {
      await dev.untilReady();
      return dev;
    } catch (error) {
      await dev.stop();
      throw error;
    }
  }

  /** The ready file as it stands now. */
  get ready(): Ready {
    return JSON.parse(readFileSync(this.readyFile, 'utf8')) as Ready;
  }

  untilReady(): Promise<void> {
    return this.until(() => existsSync(this.readyFile) && this.ready.pid === this.child.pid);
  }

  async until(holds: () => unknown): Promise<void> {
    for (const startMs = performance.now(); !(await holds()); await sleep(25)) {
      if (!this.#hasExited && performance.now() - startMs < WAIT_LIMIT_MS) continue;
      throw new Error(`${this.#hasExited ? 'ramet dev ended' : 'Time ran out'} before ${holds}. Its log:\n${this.log}`);
    }
  }

  /** The first one, unless it is named. */
  bucket(name?: string): ReadyBucket {
    const bucket = this.ready.buckets.find((candidate) => name === undefined || candidate.name === name);
    if (bucket === undefined) throw new Error(`The ready file has no bucket ${name ?? 'at all'}.`);
    return bucket;
  }

  /** The first one, unless it is named. */
  account(name?: string): ReadyAccount {
    const account = this.ready.accounts.find((candidate) => name === undefined || candidate.name === name);
    if (account === undefined) throw new Error(`The ready file has no account ${name ?? 'at all'}.`);
    return account;
  }

  process(region: string): ReadyProcess {
    const found = this.ready.processes.find((candidate) => candidate.region === region);
    if (found === undefined) throw new Error(`The ready file has no process for ${region}.`);
    return found;
  }

  /** A client of the region's gateway, with these keys. It does not retry, so that no failure is hidden. */
  s3(region: string, holder: ReadyAccount = this.bucket(), overrides: S3ClientConfig = {}): S3Client {
    const { className, accessKeyId, secretAccessKey } = holder;
    const gateway = this.ready.gateways.find((it) => it.region === region && it.className === className);
    if (gateway === undefined) throw new Error(`The ready file has no gateway of ${className} in ${region}.`);
    const client = new S3Client({
      endpoint: gateway.endpoint,
      region,
      forcePathStyle: true,
      credentials: { accessKeyId, secretAccessKey },
      maxAttempts: 1,
      ...overrides,
    });
    this.#clients.push(client);
    return client;
  }

  /** Kills the region's process, and resolves when the ready file names its successor. */
  async restart(region: string): Promise<void> {
    const { pid } = this.process(region);
    process.kill(pid, 'SIGKILL');
    await this.until(() => this.process(region).pid !== pid);
  }

  async stop(signal: NodeJS.Signals = 'SIGTERM'): Promise<number | string> {
    for (const client of this.#clients) client.destroy();
    this.child.kill(signal);
    const outcome = await this.exited;
    rmSync(this.#scratch, { recursive: true, force: true });
    return outcome;
  }
}
