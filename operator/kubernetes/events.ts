import type { Logger } from 'pino';
import { messageOf } from '../error-message.js';
import type { ApiClient } from './api-client.js';
import { clusterClock } from './cluster-clock.js';
import { type KubeObject, kinds, pathOf } from './kinds.js';

const MESSAGE_LENGTH_MAX: number = 1024;

export class EventRecorder {
  readonly #api: ApiClient;
  readonly #log: Logger;

  constructor(api: ApiClient, log: Logger) {
    this.#api = api;
    this.#log = log;
  }

  /** Never fails: an Event is a courtesy, and the status says the same. */
  async record(about: KubeObject, type: 'Normal' | 'Warning', reason: string, message: string): Promise<void> {
    const { name, namespace, uid } = about.metadata;
    this.#log[type === 'Normal' ? 'info' : 'warn']({ kind: about.kind, namespace, name, reason }, message);
    const now = new Date(clusterClock.nowMs()).toISOString();
    const event = {
      metadata: { generateName: `${name.slice(0, 50).replace(/[-.]+$/, '')}-` },
      involvedObject: { apiVersion: about.apiVersion, kind: about.kind, name, namespace, uid },
      type,
      reason,
      message: message.slice(0, MESSAGE_LENGTH_MAX),
      source: { component: 'ramet' },
      count: 1,
      firstTimestamp: now,
      lastTimestamp: now,
    };
    try {
      // Kubernetes keeps the Events of cluster-scoped objects in `default`.
      await this.#api.send('POST', pathOf(kinds.event, namespace ?? 'default'), event);
    } catch (error) {
      this.#log.debug({ error: messageOf(error) }, 'could not record an Event');
    }
  }
}
