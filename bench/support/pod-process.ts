import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import type { PodSettings, ServerSettings } from '../../dataplane/pod/pod-settings.js';

const PODS: string = new URL('../../dist/dataplane/pod/', import.meta.url).href;
const ANSWER_LIMIT_MS: number = 120_000;

// The built code, with no loader beside it, so that the process weighs what a pod does.
const PROGRAM: string = `
  process.on('disconnect', () => process.exit(0));
  const pods = [];
  for (const settings of JSON.parse(process.argv[1])) {
    if (settings.role) pods.push(await (await import('${PODS}server-pod.js')).startServer(settings));
    else pods.push(await (await import('${PODS}gateway-pod.js')).startGateway(settings));
  }
  while (!pods.every((pod) => pod.isReady())) await new Promise((resolve) => setTimeout(resolve, 50));
  let inspector;
  process.on('message', async (method) => {
    if (!inspector) (inspector = new (await import('node:inspector/promises')).Session()).connect();
    process.send(await inspector.post(method));
  });
  process.send({});
`;

/** One process that runs some pods, and ends when this one does. */
export class PodProcess {
  readonly ready: Promise<unknown>;
  readonly pid: number;
  readonly #child: ChildProcess;
  readonly #exited: Promise<unknown>;
  #log = '';

  constructor(pods: readonly (PodSettings | ServerSettings)[], nodeFlags: readonly string[] = []) {
    const flags = [...nodeFlags, '--input-type=module', '--eval', PROGRAM, JSON.stringify(pods)];
    this.#child = spawn(process.execPath, flags, { stdio: ['ignore', 'pipe', 'pipe', 'ipc'] });
    this.pid = this.#child.pid as number;
    // Flags such as --trace-gc write to standard output, and the pods' log goes to standard error.
    this.#child.stdout?.on('data', (text) => process.stdout.write(text));
    this.#child.stderr?.on('data', (text) => {
      this.#log = (this.#log + text).slice(-4000);
    });
    this.#exited = once(this.#child, 'exit');
    this.ready = this.#nextAnswer();
  }

  async startProfile(): Promise<void> {
    await this.#inspect('Profiler.enable');
    await this.#inspect('Profiler.start');
  }

  /** Resolves to the text of a .cpuprofile file. */
  async endProfile(): Promise<string> {
    return JSON.stringify((await this.#inspect('Profiler.stop')).profile);
  }

  async stop(): Promise<void> {
    if (this.#child.connected) this.#child.disconnect();
    await this.#exited;
  }

  async kill(): Promise<void> {
    this.#child.kill('SIGKILL');
    await this.#exited;
  }

  #inspect(method: string): Promise<Record<string, unknown>> {
    this.#child.send(method);
    return this.#nextAnswer();
  }

  async #nextAnswer(): Promise<Record<string, unknown>> {
    const answer = once(this.#child, 'message', { signal: AbortSignal.timeout(ANSWER_LIMIT_MS) }).catch(() => []);
    const [message] = await Promise.race([answer, this.#exited.then(() => [])]);
    if (message === undefined) throw new Error(`A pod ended or does not answer. Its log:\n${this.#log}`);
    return message;
  }
}
