import { CORE } from '../../policy/host.js';
import type { Bodies, BodyRequest } from '../../proto/generated/ramet/v1/edge.js';
import { forEachConcurrently } from '../concurrency/for-each.js';
import type { Description } from '../store/key-value-store.js';
import type { CorePort } from './core/core-port.js';
import { type EdgeRun, ignoreStoreError } from './edge-run.js';
import { MESSAGE_TARGET_BYTES } from './edge-tuning.js';
import type { Peers } from './peers.js';
import type { ReplicaStore } from './replica-store.js';

const CORE_READS_AT_ONCE: number = 32;

/** Bodies that are wanted: of updates by id, and of committed objects. */
export interface Wants {
  readonly updates: readonly string[];
  readonly objects: readonly { readonly key: string; readonly description: Description }[];
}

export function joinWants(all: readonly Wants[]): Wants {
  return { updates: all.flatMap(({ updates }) => updates), objects: all.flatMap(({ objects }) => objects) };
}

/** Moves bodies, whatever their invalidations do. */
export class BodyExchange {
  readonly #run: EdgeRun;
  readonly #peers: Peers;
  readonly #store: ReplicaStore;
  readonly #core: CorePort;

  constructor(run: EdgeRun, peers: Peers, store: ReplicaStore, core: CorePort) {
    this.#run = run;
    this.#peers = peers;
    this.#store = store;
    this.#core = core;
    peers.handle('bodyRequest', (request, _from, reply) => reply({ $case: 'bodyReply', value: this.#gather(request) }));
    // Also one that comes too late for its call, or a slow link would never get a large one through.
    peers.handle('bodyReply', (bodies, from) => this.#take(bodies, from));
    peers.handle('push', (bodies, from) => {
      this.#take(bodies, from);
      if (bodies.announcedKey !== undefined) this.report(from, bodies.announcedKey);
    });
  }

  /** What it would take to make the key valid. */
  wantsOf(key: string): Wants {
    const { views, objects, knowledge } = this.#store;
    const bearing = views.bearingOn(key);
    const description = bearing[0]?.needs !== 'NOTHING' && knowledge.hasBase(key) && objects.lacking(key);
    return {
      updates: bearing.map(({ id }) => id).filter((id) => !views.hasBodyOf(id)),
      objects: description ? [{ key, description }] : [],
    };
  }

  /** One try. True if the source has answered in full, so that it does not have what is still missing. */
  async fetch(source: string, { updates, objects }: Wants): Promise<boolean> {
    if (source === CORE) return this.#fetchFromCore(objects);
    if (updates.length + objects.length === 0) return true;
    if (!this.#peers.has(source)) return false;
    const value = { updates, keys: objects.map(({ key }) => key) };
    const reply = await this.#peers.ask(source, { $case: 'bodyRequest', value });
    // With an outdated list of replicas, this one could not tell when all have been asked.
    const isKnown = (region: string): boolean => region === this.#run.region || this.#peers.has(region);
    return reply?.$case === 'bodyReply' && reply.value.isWhole && reply.value.replicas.every(isKnown);
  }

  /** Sends, unasked, what makes the key valid. */
  announce(destination: string, key: string): void {
    const bearing = this.#store.views.bearingOn(key);
    const request = { updates: bearing.map(({ id }) => id), keys: bearing[0]?.needs === 'NOTHING' ? [] : [key] };
    this.#peers.send(destination, { $case: 'push', value: { ...this.#gather(request), announcedKey: key } });
  }

  /** Tells the rules how a `sendBody` ended. */
  report(source: string, key: string, isSuccess = this.#store.isValid(key)): void {
    this.#run.policy?.trigger(isSuccess ? 'sendBodySuccess' : 'sendBodyFailed', source, key);
  }

  async #fetchFromCore(objects: Wants['objects']): Promise<boolean> {
    let isWhole = true;
    await forEachConcurrently(objects, CORE_READS_AT_ONCE, async ({ key, description }) => {
      isWhole &&= this.#core.roundTripMs() !== undefined;
      if (!isWhole) return;
      const body = await this.#core.fetchBody(key, description).catch((error) => {
        isWhole = false;
        return ignoreStoreError(error);
      });
      if (body) this.#store.offerObject(key, description, body, CORE);
    });
    return isWhole;
  }

  #gather(request: BodyRequest): Bodies {
    const { tentative, loose, views, objects: committed, knowledge } = this.#store;
    const updates: Bodies['updates'][number][] = [];
    const objects: Bodies['objects'][number][] = [];
    let sizeBytes = 0;
    for (const id of request.updates) {
      if (sizeBytes > MESSAGE_TARGET_BYTES) return { updates, objects, isWhole: false, replicas: [] };
      const [invalidation, update] = [tentative.get(id) ?? loose.update(id)?.invalidation, views.bodyOf(id)];
      if (!invalidation || !update) continue;
      updates.push({ invalidation, update });
      sizeBytes += invalidation.sizeBytes;
    }
    for (const key of request.keys) {
      if (sizeBytes > MESSAGE_TARGET_BYTES) return { updates, objects, isWhole: false, replicas: [] };
      const { description, body } = (knowledge.hasBase(key) && committed.state(key)) || {};
      if (!description || !body) continue;
      objects.push({ key, description, body });
      sizeBytes += body.length + description.attributes.length + key.length;
    }
    return { updates, objects, isWhole: true, replicas: this.#peers.all };
  }

  #take({ updates, objects }: Bodies, source: string): void {
    for (const { invalidation, update } of updates)
      if (invalidation && update) this.#store.offerUpdate({ invalidation, update }, source);
    for (const { key, description, body } of objects)
      if (description) this.#store.offerObject(key, description, body, source);
  }
}
