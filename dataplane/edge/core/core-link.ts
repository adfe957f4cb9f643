import type { FeedEntry, KeyState, Update } from '../../../proto/generated/ramet/v1/commit.js';
import type { Epochs } from '../../membership/epochs.js';
import { LinearizableObjects } from '../../objects/linearizable-objects.js';
import { listPages } from '../../objects/object-store.js';
import { type Description, StoreError } from '../../store/key-value-store.js';
import { askSequencer } from './ask-sequencer.js';
import type { CoreCheckpoint, CorePort, Progress } from './core-port.js';
import { fromCoreKey, toCoreKey } from './edge-keys.js';
import { isEditable, updateSizeBytes } from './evaluate.js';
import { decodeHead, HEAD_KEY } from './sequencer-keys.js';
import { readArchived, readRecord } from './sequencer-record.js';

const SUBMISSION_MAX_BYTES: number = 2 * 1024 * 1024;
const ARCHIVED_AT_ONCE: number = 32;
const PAGE_KEYS: number = 1000;

/** The core, as an edge reaches it: like a gateway, and through the sequencer. */
export class CoreLink implements CorePort {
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

  async submit(offered: readonly Update[]): Promise<Progress> {
    const updates: Update[] = [];
    let sizeBytes = 0;
    for (const update of offered) {
      if (sizeBytes >= SUBMISSION_MAX_BYTES) break;
      updates.push(update);
      sizeBytes += updateSizeBytes(update);
    }
    return (await askSequencer(this.#epochs, { $case: 'submit', value: { updates } })).admitted;
  }

  async follow(after: number): Promise<readonly FeedEntry[] | 'truncated'> {
    const { position, entries } = await askSequencer(this.#epochs, { $case: 'follow', value: after });
    if (entries.length > 0 || position <= after) return entries;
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
    return (await askSequencer(this.#epochs, { $case: 'sync', value: true })).position;
  }

  // A listing is no snapshot. But whatever changed while it ran is in the feed between the two syncs.
  async checkpoint(prefix: string, onStates: (states: readonly KeyState[]) => Promise<void>): Promise<CoreCheckpoint> {
    const give = (states: readonly KeyState[]): Promise<void> =>
      onStates(states.filter(({ key }) => key.startsWith(prefix)));
    let reached = await this.sync();
    const corePrefix = toCoreKey(prefix);
    for await (const entries of listPages(this.#objects, { prefix: corePrefix, from: corePrefix, limit: PAGE_KEYS }))
      await give(entries.map(({ key, description }) => ({ key: fromCoreKey(key), description })));
    await this.sync();
    const { position, decided } = decodeHead(await this.#objects.head(HEAD_KEY));
    while (reached < position) {
      const entries = await this.follow(reached);
      if (entries === 'truncated')
        throw new StoreError('Unavailable', 'The class changed faster than a checkpoint could be taken. Try again.');
      for (const entry of entries.filter((each) => each.position <= position)) {
        await give(entry.states);
        reached = entry.position;
      }
    }
    return { position, decided };
  }

  async fetchBody(key: string, { tag, sizeBytes }: Description): Promise<Uint8Array | undefined> {
    const { description, body } = await this.#objects.values.look(toCoreKey(key), true);
    // The tag is the body's digest, so a later write of the same bytes serves as well.
    return description?.tag === tag && description.sizeBytes === sizeBytes && isEditable(description)
      ? body
      : undefined;
  }
}
