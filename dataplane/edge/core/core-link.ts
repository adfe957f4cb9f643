import type { FeedEntry, KeyState, Update } from '../../../proto/generated/ramet/v1/commit.js';
import type { Epochs } from '../../membership/epochs.js';
import { LinearizableObjects } from '../../objects/linearizable-objects.js';
import { type Description, type ListRequest, StoreError } from '../../store/key-value-store.js';
import { askSequencer } from './ask-sequencer.js';
import type { CoreCheckpoint, CorePort } from './core-port.js';
import { fromCoreKey, toCoreKey } from './edge-keys.js';
import { isEditable, updateSizeBytes } from './evaluate.js';
import type { Progress } from './progress.js';
import { decodeHead, HEAD_KEY } from './sequencer-keys.js';
import { readArchived, readRecord } from './sequencer-record.js';

const SUBMISSION_MAX_BYTES: number = 2 * 1024 * 1024;
const ARCHIVED_AT_ONCE: number = 32;
const PAGE_KEYS: number = 1000;
const PAGES_PER_CATCH_UP: number = 8;
const STEP_TRIES: number = 3;

/** For one step of long work, which would otherwise have to begin again. */
async function insist<Result>(step: () => Promise<Result>): Promise<Result> {
  for (let tries = 1; ; tries++) {
    try {
      return await step();
    } catch (error) {
      if (!(error instanceof StoreError) || tries === STEP_TRIES) throw error;
    }
  }
}

/** The core, as an edge reaches it: like a gateway, and through the sequencer. */
export class CoreLink implements CorePort {
  isFull = false;
  readonly #epochs: Epochs;
  readonly #objects: LinearizableObjects;

  /** There can be only one `objects` on the same epochs. */
  constructor(epochs: Epochs, objects: LinearizableObjects = new LinearizableObjects(epochs)) {
    this.#epochs = epochs;
    this.#objects = objects;
  }

  roundTripMs(): number | undefined {
    const crew = this.#epochs.active.crew(0);
    const [leader] = crew.leaders();
    return leader === undefined ? undefined : crew.topology.roundTripMs(leader);
  }

  async submit(offered: readonly Update[], decided: Progress = {}): Promise<Progress> {
    const updates: Update[] = [];
    let sizeBytes = 0;
    for (const update of offered) {
      if (sizeBytes >= SUBMISSION_MAX_BYTES) break;
      updates.push(update);
      sizeBytes += updateSizeBytes(update);
    }
    const value = { updates, decided };
    const { admitted, isFull = false } = await askSequencer(this.#epochs, { $case: 'submit', value });
    this.isFull = isFull;
    return admitted;
  }

  async submitEarly(updates: readonly Update[]): Promise<number> {
    const value = { updates: [...updates], isEarly: true, decided: {} };
    return (await askSequencer(this.#epochs, { $case: 'submit', value })).earlyCount ?? 0;
  }

  async follow(after: number): Promise<readonly FeedEntry[] | 'truncated'> {
    const { position, entries } = await askSequencer(this.#epochs, { $case: 'follow', value: after });
    if (entries.length > 0 || position <= after) return entries;
    // The entries from before a loss of data may be unreadable.
    if (after < this.#epochs.feedStart) return 'truncated';
    const latest = position === after + 1 ? (await readRecord(this.#objects)).entry : undefined;
    if (latest?.position === position) return [latest];
    // All but the latest are in the archive, unless they are too old.
    const length = Math.min(ARCHIVED_AT_ONCE, Math.max(1, position - 1 - after));
    const archived = await Promise.all(
      Array.from({ length }, (_, index) => readArchived(this.#objects, after + 1 + index)),
    );
    return archived.every((entry) => entry !== undefined) ? archived : 'truncated';
  }

  async sync(): Promise<number> {
    return (await askSequencer(this.#epochs, { $case: 'sync', value: { keys: [] } })).position;
  }

  // A listing is no snapshot. But whatever changed while it ran is in the feed between the two syncs.
  async checkpoint(prefix: string, onStates: (states: readonly KeyState[]) => Promise<void>): Promise<CoreCheckpoint> {
    const give = (states: readonly KeyState[]): Promise<void> =>
      onStates(states.filter(({ key }) => key.startsWith(prefix)));
    let reached = await this.sync();
    const catchUp = async (): Promise<CoreCheckpoint> => {
      const { position, decided } = decodeHead(await insist(() => this.#objects.head(HEAD_KEY)));
      while (reached < position) {
        const entries = await insist(() => this.follow(reached));
        if (entries === 'truncated')
          throw new StoreError('Unavailable', 'The class changed faster than a checkpoint could be taken. Try again.');
        for (const entry of entries.filter((each) => each.position <= position)) {
          await give(entry.states);
          reached = entry.position;
        }
      }
      return { position, decided };
    };
    const corePrefix = toCoreKey(prefix);
    let from: Uint8Array | undefined = corePrefix;
    for (let pageCount = 1; from; pageCount++) {
      const request: ListRequest = { prefix: corePrefix, from, limit: PAGE_KEYS };
      const { entries, next } = await insist(() => this.#objects.list(request));
      await give(entries.map(({ key, description }) => ({ key: fromCoreKey(key), description })));
      // A long listing would outlast the entries that the core keeps.
      if (pageCount % PAGES_PER_CATCH_UP === 0) await catchUp();
      from = next;
    }
    await insist(() => this.sync());
    return catchUp();
  }

  async fetchBody(key: string, { tag, sizeBytes }: Description): Promise<Uint8Array | undefined> {
    const { description, body } = await this.#objects.values.look(toCoreKey(key), true);
    // The tag is the body's digest, so a later write of the same bytes serves as well.
    return description?.tag === tag && description.sizeBytes === sizeBytes && isEditable(description)
      ? body
      : undefined;
  }
}
