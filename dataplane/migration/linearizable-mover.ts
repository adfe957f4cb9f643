import { copyBlob } from '../fragments/copy-blob.js';
import type { Member } from '../membership/member.js';
import { requireSpace } from '../membership/space.js';
import type { LinearizableObjects } from '../objects/linearizable-objects.js';
import { bodySizeBytes } from '../paxos/successor.js';
import type { Description } from '../store/key-value-store.js';
import { type Move, MoveRunner } from './move-runner.js';
import type { MovedPage, Mover, Pace } from './mover.js';

const PAGE_KEYS: number = 1000;
const EVERYTHING: Uint8Array = new Uint8Array(0);
/** What moving a key costs, besides its body. */
const KEY_OVERHEAD_BYTES: number = 1024;

/**
 * A key has moved once the new epoch has chosen a value for it, which a leader takes from the old one, and that value
 * names no blob of the old epoch. Tombstones move too, for their receipts.
 */
export class LinearizableMover implements Mover {
  readonly #member: Member;
  readonly #runner: MoveRunner;
  readonly #objects: LinearizableObjects;

  constructor(member: Member, objects: LinearizableObjects) {
    this.#member = member;
    this.#runner = new MoveRunner(member);
    this.#objects = objects;
  }

  async movePage(previous: Member, cursor: Uint8Array, pace: Pace): Promise<MovedPage> {
    const scans = await this.#objects.values.scan({ prefix: EVERYTHING, from: cursor, limit: PAGE_KEYS });
    const moves: Move[] = [];
    let [objects, bytes] = [0, 0];
    for (const { key, rows } of scans.keys) {
      const records = (scans.previous?.pages ?? []).flatMap((page) => rows.get(page)?.record ?? []);
      const [value] = records.flatMap(({ committed, pending }) => (pending ?? committed)?.value ?? []);
      if (!value) continue;
      const { description } = value;
      objects += description ? 1 : 0;
      bytes += description?.sizeBytes ?? 0;
      const current = scans.current.settle(key, rows);
      if (current && !current.isBlank && !this.#needsCoding(current.entry?.value?.description)) continue;
      const run = async (): Promise<boolean> => {
        if (current?.isBlank) await pace(KEY_OVERHEAD_BYTES + bodySizeBytes(description));
        return this.#move(previous, key, pace, current?.isBlank === true);
      };
      moves.push({ key, sizeBytes: description?.sizeBytes ?? 0, run });
    }
    const { movedCount, stuckKeys } = await this.#runner.run(previous, moves);
    return {
      objects,
      bytes,
      movedCount,
      stuckCount: stuckKeys.length,
      stuckKey: stuckKeys[0],
      forgottenUpTo: Math.max(scans.previous?.droppedUpTo ?? 0, previous.topology.forgottenUpTo),
      next: scans.next,
    };
  }

  #needsCoding(description: Description | undefined): description is Description {
    return description?.manifest !== undefined && description.manifest.epoch !== this.#member.topology.epoch;
  }

  async #move(previous: Member, key: Uint8Array, pace: Pace, isBlank: boolean): Promise<boolean> {
    const { values } = this.#objects;
    requireSpace(this.#member.crewOfKey(key));
    const description = await (isBlank ? values.settle(key) : values.head(key));
    if (!this.#needsCoding(description)) return isBlank;
    const copy = await copyBlob({ from: previous, to: this.#member, source: { key, description }, pace });
    // Annotations may change more often than a large body can be copied, so the copy takes the latest.
    const latest = await values.head(key);
    if (!copy?.seal.description || !latest || latest.manifest?.blob !== description.manifest?.blob) return true;
    const seal = { ...copy.seal, description: { ...copy.seal.description, annotations: latest.annotations } };
    // If the key changes even so, the next pass sees whether there is still anything to do.
    await this.#objects.putBlob({ ...copy, seal }, { kind: 'unchanged', description: latest });
    return true;
  }
}
