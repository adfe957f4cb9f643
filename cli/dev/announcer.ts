import { isDeepStrictEqual } from 'node:util';
import { CommandError } from '../errors.js';
import type { ClassProgress } from './class-progress.js';
import type { Ready, ReadyFile } from './ready-file.js';
import type { RegionProcesses } from './region-processes.js';
import type { RunningClass } from './running-class.js';
import { say } from './say.js';

/** A new pid is announced when its region serves, or after this long if other faults keep it from serving. */
const NEW_PID_PATIENCE_MS: number = 5000;
const EXPLAIN_AFTER_MS: number = 20_000;
const START_LIMIT_MS: number = 300_000;

/** Writes the ready file each time that a change is complete, and says what holds one up. */
export class Announcer {
  readonly #readyFile: ReadyFile;
  readonly #processes: RegionProcesses;
  #announced: Ready | undefined;
  #isOwed = false;
  #unsettledAtMs: number | undefined;
  #obeyedAtMs: number | undefined;
  #hasExplained = false;

  constructor(readyFile: ReadyFile, processes: RegionProcesses) {
    this.#readyFile = readyFile;
    this.#processes = processes;
  }

  get hasAnnounced(): boolean {
    return this.#announced !== undefined;
  }

  /** An edit that was taken is announced even where the file would say the same. */
  noteEdit(): void {
    this.#isOwed = true;
  }

  async step(classes: readonly RunningClass[], progress: readonly ClassProgress[], isBusy: boolean): Promise<void> {
    const processes = this.#processes.describe();
    const haveObeyed = this.#processes.all.every((it) => it.hasObeyed || it.isFrozen || it.isCrashing);
    const nowMs = performance.now();
    this.#obeyedAtMs = haveObeyed ? (this.#obeyedAtMs ?? nowMs) : undefined;
    if (processes && haveObeyed && !isBusy && progress.every(({ serves }) => serves)) {
      const parts = classes.map((running) => running.describe());
      this.#unsettledAtMs = undefined;
      this.#hasExplained = false;
      const ready = {
        pid: process.pid,
        plans: parts.flatMap(({ plans }) => plans),
        gateways: parts.flatMap(({ gateways }) => gateways),
        edges: parts.flatMap(({ edges }) => edges),
        buckets: parts.flatMap(({ buckets }) => buckets),
        accounts: parts.flatMap(({ accounts }) => accounts),
        retainedBuckets: parts.flatMap(({ retainedBuckets }) => retainedBuckets),
        processes,
      };
      await (progress.some(({ isChanging }) => isChanging) ? this.#announceMidway(ready) : this.#announce(ready));
      for (const running of classes) running.noteAnnounced();
      return;
    }
    this.#unsettledAtMs ??= nowMs;
    if (progress.some(({ hasLostData }) => hasLostData)) this.#unsettledAtMs = nowMs;
    this.#explain(progress, nowMs - this.#unsettledAtMs);
    if (nowMs - (this.#obeyedAtMs ?? nowMs) < NEW_PID_PATIENCE_MS || !this.#announced || !processes) return;
    const current = this.#announced.processes.map((old) => processes.find((it) => it.region === old.region) ?? old);
    if (isDeepStrictEqual(current, this.#announced.processes)) return;
    await this.#write({ ...this.#announced, processes: current });
  }

  async #announce(ready: Ready): Promise<void> {
    if (!this.#isOwed && isDeepStrictEqual(ready, this.#announced)) return;
    const endsEdit = this.#isOwed && this.hasAnnounced;
    await this.#write(ready);
    // Only now, since whoever reads this may go straight to the ready file.
    if (endsEdit) say('The edit is in effect.');
    this.#isOwed = false;
  }

  /** A move can take long. What else happens meanwhile is announced, but not the processes that it has started. */
  async #announceMidway(ready: Ready): Promise<void> {
    const known = new Set(this.#announced?.processes.map(({ region }) => region));
    const processes = ready.processes.filter(({ region }) => known.has(region));
    if (!isDeepStrictEqual({ ...ready, processes }, this.#announced)) await this.#write(ready);
    this.#isOwed = true;
  }

  async #write(ready: Ready): Promise<void> {
    if (!isDeepStrictEqual(ready.gateways, this.#announced?.gateways)) {
      for (const { className, region, endpoint, httpsEndpoint } of ready.gateways) {
        say(`Class "${className}" serves ${region} at ${endpoint}${httpsEndpoint ? ` and ${httpsEndpoint}` : ''}`);
      }
    }
    await this.#readyFile.write(ready);
    this.#announced = ready;
  }

  #explain(progress: readonly ClassProgress[], waitedMs: number): void {
    const waitingFor = progress.flatMap((it) => it.waitingFor);
    if (!this.hasAnnounced && progress.some(({ isStuck }) => isStuck)) {
      throw new CommandError(
        'Too many parts are out for the class to serve. Its data is untouched; see above for why.',
      );
    }
    if (!this.hasAnnounced && waitedMs > START_LIMIT_MS) {
      throw new CommandError([`Not serving after ${START_LIMIT_MS / 1000} s.`, ...waitingFor].join('\n'));
    }
    if (this.#hasExplained || waitedMs < EXPLAIN_AFTER_MS || waitingFor.length === 0) return;
    this.#hasExplained = true;
    say(['Still waiting for:', ...waitingFor].join('\n  '));
  }
}
