import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import type { PodSettings, ServerSettings } from '../../dataplane/pod/pod-settings.js';

const PODS: string = new URL('../../dist/dataplane/pod/', import.meta.url).href;

// The built code, with no loader beside it, so that the process weighs what a pod does.
const PROGRAM: string = `
  process.on('disconnect', () => process.exit(0));
  const pods = [];
  for (const settings of JSON.parse(process.argv[1])) {
    if (settings.role) pods.push(await (await import('${PODS}server-pod.js')).startServer(settings));
    else pods.push(await (await import('${PODS}gateway-pod.js')).startGateway(settings));
  }
  while (!pods.every((pod) => pod.isReady())) await new Promise((resolve) => setTimeout(resolve, 50));
  const report = () => process.send(process.resourceUsage());
  process.on('message', report);
  report();
`;

export interface Usage {
  readonly cpuMs: number;
  readonly peakResidentBytes: number;
}

/** One process that runs some pods, and ends when this one does. */
export class PodProcess {
  readonly ready: Promise<unknown>;
  readonly #child: ChildProcess;
  readonly #exited: Promise<unknown>;
  #log = '';

  constructor(pods: readonly (PodSettings | ServerSettings)[]) {
    const flags = ['--input-type=module', '--eval', PROGRAM, JSON.stringify(pods)];
    this.#child = spawn(process.execPath, flags, { stdio: ['ignore', 'pipe', 'pipe', 'ipc'] });
    for (const output of [this.#child.stdout, this.#child.stderr]) {
      output?.on('data', (text) => {
        this.#log = (this.#log + text).slice(-4000);
      });
    }
    this.#exited = once(this.#child, 'exit');
    this.ready = this.#nextReport();
  }

  async usage(): Promise<Usage> {
    this.#child.send('usage');
    const { userCPUTime, systemCPUTime, maxRSS } = await this.#nextReport();
    return { cpuMs: (userCPUTime + systemCPUTime) / 1000, peakResidentBytes: maxRSS * 1024 };
  }

  async stop(): Promise<void> {
    if (this.#child.connected) this.#child.disconnect();
    await this.#exited;
  }

  async #nextReport(): Promise<NodeJS.ResourceUsage> {
    const ended = this.#exited.then(() => Promise.reject(new Error(`A pod ended. Its log:\n${this.#log}`)));
    const [report] = await Promise.race([once(this.#child, 'message'), ended]);
    return report;
  }
}
