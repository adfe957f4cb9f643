import type { PodReport, Trust } from '../../proto/generated/ramet/v1/control.js';
import { digestOf } from '../digest.js';
import type { KeyPairs } from './key-pairs.js';
import { combineTrust, trustOf } from './rotation.js';

/** Several times what a kubelet takes to refresh a pod's files. No pod, stuck or lying, holds a step up for longer. */
export const POD_PATIENCE_MS: number = 300_000;

/** What one cluster's pods trust and use, which trails what their files say. */
export class PodTrust {
  #ofFiles: Trust | undefined;
  #changedAtMs = 0;

  noteFiles(held: KeyPairs, nowMs: number): void {
    const trust = trustOf(held);
    if (digestOf(trust) !== digestOf(this.#ofFiles ?? null)) this.#changedAtMs = nowMs;
    this.#ofFiles = trust;
  }

  /** Undefined while a pod that serves has not said. One that does not serve will read its files before it does. */
  judge(servingPodNames: readonly string[], reports: readonly PodReport[], nowMs: number): Trust | undefined {
    if (this.#ofFiles === undefined || nowMs - this.#changedAtMs >= POD_PATIENCE_MS) return this.#ofFiles;
    const heard = new Set(reports.map(({ podName }) => podName));
    if (!servingPodNames.every((name) => heard.has(name))) return undefined;
    return combineTrust([this.#ofFiles, ...reports.flatMap(({ trust }) => trust ?? [])]);
  }
}
