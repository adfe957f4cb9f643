import { type ChildProcess, fork } from 'node:child_process';
import { isDeepStrictEqual } from 'node:util';
import type { PodFacts } from '../../operator/decisions/class-view.js';
import { keyOf, type PodOrder, type PodState, STATUS_INTERVAL_MS, secondPortOf } from './region-messages.js';
import { say } from './say.js';

const RESTART_FIRST_MS: number = 100;
const RESTART_MAX_MS: number = 5000;
/** A process that has run for this long is not in a crash loop. */
const STEADY_AFTER_MS: number = 10_000;
const CRASH_LOOP_LENGTH: number = 4;
const FROZEN_AFTER_MS: number = 6 * STATUS_INTERVAL_MS;
/** Loading its code holds up a new process's reports, on a busy machine for a long time. */
const FROZEN_AT_START_AFTER_MS: number = 60_000;
const KILL_AFTER_MS: number = 2000;

function takenPort({ settings }: PodOrder, fault: string): number {
  const second = secondPortOf(settings);
  return second > 0 && fault.includes(`:${second}`) ? second : settings.port;
}

/** Keeps the process of one region running. One that is frozen is left alone: someone may be testing just that. */
export class RegionProcess {
  readonly region: string;
  #child: ChildProcess | undefined;
  #exited: Promise<void> = Promise.resolve();
  #orders: readonly PodOrder[];
  /** Undefined until this run of the process has reported. */
  #states: readonly PodState[] | undefined;
  #heardAtMs = 0;
  #crashes = 0;
  #restartTimer: NodeJS.Timeout | undefined;
  #isStopped = false;

  constructor(region: string, orders: readonly PodOrder[]) {
    this.region = region;
    this.#orders = orders;
    this.#start();
  }

  get pid(): number | undefined {
    return this.#child?.pid;
  }

  get isCrashing(): boolean {
    return this.#crashes >= CRASH_LOOP_LENGTH && this.#states?.some(({ ready }) => ready) !== true;
  }

  get isFrozen(): boolean {
    const limitMs = this.#states?.length ? FROZEN_AFTER_MS : FROZEN_AT_START_AFTER_MS;
    return this.#child !== undefined && performance.now() - this.#heardAtMs > limitMs;
  }

  /** It runs the pods that were ordered, and no others. */
  get hasObeyed(): boolean {
    const started = this.#states?.map(({ key, fault }) => (fault === undefined ? key : ''));
    return isDeepStrictEqual(started?.sort(), this.#orders.map(keyOf).sort());
  }

  order(orders: readonly PodOrder[]): void {
    if (isDeepStrictEqual(orders, this.#orders)) return;
    this.#orders = orders;
    this.#child?.send(orders, () => undefined);
  }

  factsOf(order: PodOrder): PodFacts {
    const { podName, epoch } = order.settings;
    const facts = { role: order.role, serverId: order.serverId, epoch, region: this.region, podName, ready: false };
    const troubled = (reason: string, message: string): PodFacts => ({ ...facts, trouble: { reason, message } });
    const state = this.#states?.find(({ key }) => key === keyOf(order));
    if (this.isCrashing) return troubled('Crashing', 'Its process keeps dying.');
    if (this.isFrozen) return troubled('Frozen', `Process ${this.pid} does not answer, and is left as it is.`);
    if (state === undefined) return troubled('Starting', 'It is starting.');
    if (state.fault === undefined) return { ...facts, ready: state.ready };
    return state.fault.includes('EADDRINUSE')
      ? troubled('PortTaken', `Another program has port ${takenPort(order, state.fault)}.`)
      : troubled('CannotStart', `It cannot start: ${state.fault}`);
  }

  async stop(): Promise<void> {
    this.#isStopped = true;
    clearTimeout(this.#restartTimer);
    this.#child?.kill('SIGTERM');
    this.#child?.kill('SIGCONT');
    const timer = setTimeout(() => this.#child?.kill('SIGKILL'), KILL_AFTER_MS);
    await this.#exited;
    clearTimeout(timer);
  }

  #start(): void {
    const startedAtMs = performance.now();
    // The argument is for whoever reads a list of processes.
    const child = fork(new URL('./region-main.js', import.meta.url), [this.region], {
      execArgv: [],
      stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
      env: { ...process.env, RAMET_LOG_LEVEL: process.env.RAMET_LOG_LEVEL || 'error' },
    });
    this.#child = child;
    this.#heardAtMs = startedAtMs;
    child.on('message', (states: PodState[]) => {
      if (this.#child !== child) return;
      // Only now is it sure to be listening.
      if (this.#states === undefined) child.send(this.#orders, () => undefined);
      this.#states = states;
      this.#heardAtMs = performance.now();
    });
    this.#exited = new Promise<string>((resolve) => {
      child.once('exit', (status, signal) => resolve(signal ?? `status ${status}`));
      child.on('error', (error) => child.pid === undefined && resolve(error.message));
    }).then((cause) => this.#onExit(cause, performance.now() - startedAtMs));
  }

  #onExit(cause: string, ranForMs: number): void {
    // Being killed from outside, however often, says nothing against the next start.
    const wasKilled = (cause === 'SIGKILL' || cause === 'status 0') && this.#states !== undefined;
    this.#crashes = wasKilled || ranForMs >= STEADY_AFTER_MS ? 0 : this.#crashes + 1;
    this.#child = undefined;
    this.#states = undefined;
    if (this.#isStopped) return;
    const delayMs = Math.min(RESTART_MAX_MS, RESTART_FIRST_MS * 2 ** this.#crashes);
    say(`The process of ${this.region} ended (${cause}). It starts again in ${delayMs} ms.`);
    this.#restartTimer = setTimeout(() => this.#start(), delayMs);
  }
}
