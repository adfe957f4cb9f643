import { encode } from '../../proto/encode.js';
import { KeyState } from '../../proto/generated/ramet/v1/commit.js';
import type { CheckpointPage, CheckpointRequest } from '../../proto/generated/ramet/v1/edge.js';
import { StoreError } from '../store/key-value-store.js';
import type { CorePort } from './core/core-port.js';
import { diskKey, keyPages, OBJECTS, readKeys, STAGED, textOf } from './edge-disk.js';
import { type EdgeRun, ignoreStoreError } from './edge-run.js';
import { MESSAGE_TARGET_BYTES } from './edge-tuning.js';
import { committedUpTo, NO_POSITION } from './frontier.js';
import type { Peers } from './peers.js';
import type { ReplicaStore } from './replica-store.js';

const PAGE_TRIES: number = 4;
const REFUSAL: CheckpointPage = { states: [], position: NO_POSITION, decided: {} };

export type CheckpointSource = Pick<CorePort, 'checkpoint'>;

/**
 * Catching up without the log. A checkpoint names every object under its prefix, so no tombstones are needed. It is
 * staged beside the objects, which go on serving, and so a transfer that breaks off leaves nothing half changed.
 */
export class Checkpoints {
  installedCount = 0;
  readonly #run: EdgeRun;
  readonly #peers: Peers;
  readonly #store: ReplicaStore;
  #isBusy = false;

  constructor(run: EdgeRun, peers: Peers, store: ReplicaStore) {
    this.#run = run;
    this.#peers = peers;
    this.#store = store;
    peers.handle('checkpointRequest', async (request, _from, reply) =>
      reply({ $case: 'checkpointPage', value: await this.#readPage(request) }),
    );
  }

  ofPeer(region: string): CheckpointSource {
    return {
      checkpoint: async (prefix, onStates) => {
        for (let request = { prefix, from: prefix, since: NO_POSITION }; ; ) {
          const { states, next, position, decided } = await this.#askPage(region, request);
          await onStates(states);
          if (next === undefined) return { position, decided };
          request = { prefix, from: next, since: position };
        }
      },
    };
  }

  /** One try, after any other has ended. Whether the prefix has moved on, by this checkpoint or otherwise. */
  async take(prefix: string, source: CheckpointSource): Promise<boolean> {
    const { knowledge } = this.#store;
    const positionNow = (): number => knowledge.frontierOf(prefix).position;
    const before = positionNow();
    await this.#run.until(() => !this.#isBusy, this.#run.tuning.waitMs).catch(ignoreStoreError);
    if (this.#isBusy || positionNow() > before) return positionNow() > before;
    this.#isBusy = true;
    try {
      await this.#clearStage();
      const taken = await source.checkpoint(prefix, (states) => this.#stage(states)).catch(ignoreStoreError);
      const least = knowledge.hasBase(prefix) ? positionNow() + 1 : knowledge.leastCheckpoint;
      if (taken && taken.position >= least) {
        knowledge.installing = {
          prefix,
          frontier: committedUpTo(taken.position, taken.decided),
          floor: taken.position,
        };
        await this.#install();
      }
      await this.#clearStage();
      return positionNow() > before || taken?.position === before;
    } finally {
      this.#isBusy = false;
      this.#run.changed();
    }
  }

  /** Finishes an installation that a crash interrupted, and drops what a broken transfer has left. */
  async recover(): Promise<void> {
    await this.#install();
    await this.#clearStage();
  }

  /** Needs no other machine, and may be begun again after a crash. */
  async #install(): Promise<void> {
    const { knowledge, objects, views } = this.#store;
    const { journal } = this.#run;
    if (!knowledge.installing) return;
    const { prefix, frontier, floor } = knowledge.installing;
    const isBehind = (key: string): boolean => knowledge.frontierOf(key).position < frontier.position;
    for await (const page of keyPages(journal, diskKey(OBJECTS, prefix))) {
      for (const key of page.map(textOf))
        if (isBehind(key) && !journal.get(diskKey(STAGED, key))) objects.set(key, undefined);
    }
    for await (const page of keyPages(journal, diskKey(STAGED, prefix))) {
      for (const stored of page) {
        const { key, description } = KeyState.decode(journal.get(stored) as Uint8Array);
        if (isBehind(key)) objects.set(key, description);
      }
    }
    knowledge.installing = undefined;
    knowledge.advance(prefix, frontier, frontier, floor);
    views.forgetAll();
    this.#store.dropDecided();
    this.#store.listener?.onCheckpoint();
    this.installedCount++;
  }

  async #stage(states: readonly KeyState[]): Promise<void> {
    const { journal } = this.#run;
    if (this.#store.isDiskFull()) throw new StoreError('Busy', 'The volume has no room for a checkpoint.');
    for (const state of states) {
      if (state.description) journal.put(diskKey(STAGED, state.key), encode(KeyState, state));
      else journal.delete(diskKey(STAGED, state.key));
    }
    await journal.synced();
  }

  async #clearStage(): Promise<void> {
    const { journal } = this.#run;
    for await (const page of keyPages(journal, STAGED)) for (const key of page) journal.delete(key);
  }

  async #askPage(region: string, value: CheckpointRequest): Promise<CheckpointPage> {
    for (let tries = 0; tries < PAGE_TRIES && (tries === 0 || this.#peers.isUp(region)); tries++) {
      const reply = await this.#peers.ask(region, { $case: 'checkpointRequest', value }, tries);
      if (reply?.$case !== 'checkpointPage') continue;
      if (reply.value.position === NO_POSITION) break;
      return reply.value;
    }
    throw new StoreError('Unavailable', `The edge in ${region} gives no checkpoint.`);
  }

  async #readPage({ prefix, from, since }: CheckpointRequest): Promise<CheckpointPage> {
    const { knowledge, objects, committed } = this.#store;
    const { journal, tuning } = this.#run;
    const start = knowledge.frontierOf(prefix).position;
    const earliest = since === NO_POSITION ? start : since;
    const keys = await readKeys(journal, diskKey(OBJECTS, prefix), diskKey(OBJECTS, from), tuning.pageEntries + 1);
    const { position, decided } = knowledge.frontierOf(prefix);
    const isLevel = !knowledge.installing && knowledge.foremostUnder(prefix).position === position;
    const hasChanges = earliest === position || earliest >= knowledge.floorOf(prefix);
    if (!isLevel || !hasChanges || start === NO_POSITION || earliest > start) return REFUSAL;

    const stateOf = (key: string): KeyState => ({ key, description: objects.describe(key) });
    const changed = new Set([...committed.between(prefix, earliest, position)].map(({ notice }) => notice.key));
    const states = [...changed].map(stateOf);
    // The changes cannot be spread over pages. The asker begins again, from the position that is then the latest.
    if (states.reduce((sum, state) => sum + encode(KeyState, state).length, 0) > MESSAGE_TARGET_BYTES) return REFUSAL;
    let sizeBytes = 0;
    for (const [index, key] of keys.map(textOf).entries()) {
      if (index === tuning.pageEntries || sizeBytes > MESSAGE_TARGET_BYTES)
        return { states, next: key, position, decided };
      const state = stateOf(key);
      sizeBytes += encode(KeyState, state).length;
      states.push(state);
    }
    return { states, position, decided };
  }
}
