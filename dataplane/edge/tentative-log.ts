import { encode } from '../../proto/encode.js';
import { Update } from '../../proto/generated/ramet/v1/commit.js';
import { Invalidation } from '../../proto/generated/ramet/v1/edge.js';
import { diskKey, INVALIDATIONS, keyPages, textOf, UPDATE_BODIES } from './edge-disk.js';
import type { EdgeRun } from './edge-run.js';
import { insertSorted } from './sorted.js';
import { idOf } from './update-ids.js';

export interface Logged extends Invalidation {
  readonly id: string;
  readonly arrivedMs: number;
  /** Its body is on this disk, where it stays until the update is decided. */
  isHeld: boolean;
}

/** The tentative order. It is the same at every replica, and never puts an update before one that its origin knew of. */
export function compareTentative(left: Invalidation, right: Invalidation): number {
  return left.stamp - right.stamp || (left.origin < right.origin ? -1 : Number(left.origin > right.origin));
}

function listIn<Item>(lists: Map<string, Item[]>, name: string): Item[] {
  const list = lists.get(name) ?? [];
  lists.set(name, list);
  return list;
}

/** The item is nearly always at the front. */
function removeFrom<Item>(lists: Map<string, Item[]>, name: string, item: Item): void {
  const list = listIn(lists, name);
  list.splice(list.indexOf(item), 1);
  if (list.length === 0) lists.delete(name);
}

/** The part of the log that the core has yet to decide, with the bodies that have arrived. */
export class TentativeLog {
  readonly #run: EdgeRun;
  readonly #byId = new Map<string, Logged>();
  readonly #byOrigin = new Map<string, Logged[]>();
  readonly #byKey = new Map<string, Logged[]>();
  #heldBytes = 0;

  constructor(run: EdgeRun) {
    this.#run = run;
  }

  async load(): Promise<void> {
    const { journal } = this.#run;
    const stored: Invalidation[] = [];
    for await (const page of keyPages(journal, INVALIDATIONS))
      for (const key of page) stored.push(Invalidation.decode(journal.get(key) as Uint8Array));
    for (const invalidation of stored.sort(compareTentative)) this.#index(invalidation);
    for await (const page of keyPages(journal, UPDATE_BODIES))
      for (const key of page) this.#countHeld(this.#byId.get(textOf(key)) as Logged);
  }

  get size(): number {
    return this.#byId.size;
  }

  get heldBytes(): number {
    return this.#heldBytes;
  }

  /** Each in the order of its sequence numbers, and never empty. */
  get byOrigin(): ReadonlyMap<string, readonly Logged[]> {
    return this.#byOrigin;
  }

  get(id: string): Logged | undefined {
    return this.#byId.get(id);
  }

  /** In the tentative order. */
  of(key: string): readonly Logged[] {
    return this.#byKey.get(key) ?? [];
  }

  keysUnder(prefix: string): string[] {
    return [...this.#byKey.keys()].filter((key) => key.startsWith(prefix));
  }

  add(invalidation: Invalidation): Logged {
    this.#run.journal.put(diskKey(INVALIDATIONS, idOf(invalidation)), encode(Invalidation, invalidation));
    return this.#index(invalidation);
  }

  hold(logged: Logged, update: Update): void {
    this.#run.journal.put(diskKey(UPDATE_BODIES, logged.id), encode(Update, update));
    this.#countHeld(logged);
  }

  bodyOf({ id, isHeld }: Logged): Update | undefined {
    return isHeld ? Update.decode(this.#run.journal.get(diskKey(UPDATE_BODIES, id)) as Uint8Array) : undefined;
  }

  remove(logged: Logged): void {
    const { journal } = this.#run;
    const { id, origin, key } = logged;
    this.#byId.delete(id);
    removeFrom(this.#byOrigin, origin, logged);
    removeFrom(this.#byKey, key, logged);
    journal.delete(diskKey(INVALIDATIONS, id));
    if (!logged.isHeld) return;
    journal.delete(diskKey(UPDATE_BODIES, id));
    this.#heldBytes -= logged.sizeBytes;
  }

  #index(invalidation: Invalidation): Logged {
    const logged = { ...invalidation, id: idOf(invalidation), arrivedMs: this.#run.nowMs(), isHeld: false };
    this.#byId.set(logged.id, logged);
    insertSorted(listIn(this.#byOrigin, logged.origin), logged, (left, right) => left.sequence - right.sequence);
    insertSorted(listIn(this.#byKey, logged.key), logged, compareTentative);
    return logged;
  }

  #countHeld(logged: Logged): void {
    logged.isHeld = true;
    this.#heldBytes += logged.sizeBytes;
  }
}
