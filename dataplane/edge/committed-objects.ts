import { LRUCache } from 'lru-cache';
import { encode } from '../../proto/encode.js';
import { CommittedObject } from '../../proto/generated/ramet/v1/edge.js';
import type { DiskKey } from '../ports/ports.js';
import type { Description } from '../store/key-value-store.js';
import { NO_BYTES } from '../store/no-bytes.js';
import { isEditable, type ObjectState } from './core/evaluate.js';
import { BODY_BYTES_KEY, diskKey, OBJECT_BODIES, OBJECTS, readKeys, textOf } from './edge-disk.js';
import type { EdgeRun } from './edge-run.js';
import { contentOf, type LooseBodies } from './loose-bodies.js';

/** Shares of the room: eviction starts above the first and ends at the second, below which bodies are prefetched. */
const CROWDED_SHARE: number = 0.9;
const ROOMY_SHARE: number = 0.8;
const RECENT_KEYS_MAX: number = 16_384;
const EVICTION_PAGE_KEYS: number = 256;

interface Entry {
  readonly description: Description;
  readonly hasBody: boolean;
}

/** What the core held at each key's frontier. Descriptions are always kept, and bodies while there is room. */
export class CommittedObjects {
  readonly #run: EdgeRun;
  readonly #loose: LooseBodies;
  readonly #roomBytes: () => number;
  /** Eviction goes round the keys, and spares one of these once. */
  readonly #recent = new LRUCache<string, true>({ maxSize: RECENT_KEYS_MAX, sizeCalculation: () => 1 });
  #hand: DiskKey = OBJECT_BODIES;
  #heldBytes: number;
  #isEvicting = false;

  /** `roomBytes` is what the bodies of undecided updates leave of the size limit. */
  constructor(run: EdgeRun, loose: LooseBodies, roomBytes: () => number) {
    this.#run = run;
    this.#loose = loose;
    this.#roomBytes = roomBytes;
    this.#heldBytes = run.journal.getNumber(BODY_BYTES_KEY);
  }

  get heldBytes(): number {
    return this.#heldBytes;
  }

  get isRoomy(): boolean {
    return this.#heldBytes < this.#roomBytes() * ROOMY_SHARE;
  }

  describe(key: string): Description | undefined {
    return this.#entry(key)?.description;
  }

  state(key: string): ObjectState | undefined {
    const entry = this.#entry(key);
    if (!entry) return undefined;
    const { description, hasBody } = entry;
    if (!hasBody) return { description, body: this.#looseBody(key, description) };
    this.#recent.set(key, true);
    return { description, body: this.#run.journal.get(diskKey(OBJECT_BODIES, key)) };
  }

  /** The description, if the object is small enough to be held and its body is not here. */
  lacking(key: string): Description | undefined {
    const entry = this.#entry(key);
    if (!entry || entry.hasBody || !isEditable(entry.description)) return undefined;
    return this.#looseBody(key, entry.description) ? undefined : entry.description;
  }

  /** The body that is held stays if it is still the object's. */
  set(key: string, description: Description | undefined, body?: Uint8Array): void {
    const before = this.#entry(key);
    const isKept = before?.hasBody === true && contentOf(before.description) === contentOf(description);
    if (before?.hasBody && !isKept) this.#dropBody(key, before);
    if (!description) this.#run.journal.delete(diskKey(OBJECTS, key));
    else this.#put(key, { description, hasBody: isKept || this.#store(key, description, body) });
  }

  /** Whether this is the body that the key lacked. Any other may be that of a notice which is yet to come. */
  offer(key: string, description: Description, body: Uint8Array): boolean {
    const entry = this.#entry(key);
    if (!entry || contentOf(entry.description) !== contentOf(description)) {
      this.#loose.keepObject(key, description, body);
      return false;
    }
    const wasLacking = this.lacking(key) !== undefined;
    if (!entry.hasBody) this.set(key, entry.description, body);
    return wasLacking;
  }

  makeRoom(): void {
    if (this.#isEvicting || !this.#isAbove(CROWDED_SHARE)) return;
    this.#isEvicting = true;
    this.#run.spawn(async () => {
      while (this.#isAbove(ROOMY_SHARE)) await this.#evictPage();
      this.#isEvicting = false;
    });
  }

  #isAbove(share: number): boolean {
    return this.#heldBytes > Math.max(0, this.#roomBytes() * share);
  }

  async #evictPage(): Promise<void> {
    const page = await readKeys(this.#run.journal, OBJECT_BODIES, this.#hand, EVICTION_PAGE_KEYS);
    // Readers could otherwise keep every body for ever.
    const isOverfull = this.#isAbove(1);
    for (const stored of page) {
      if (!this.#isAbove(ROOMY_SHARE)) return;
      this.#hand = `${stored}\0`;
      const key = textOf(stored);
      const entry = this.#entry(key);
      if (!entry?.hasBody || (this.#recent.delete(key) && !isOverfull)) continue;
      this.#dropBody(key, entry);
      this.#put(key, { ...entry, hasBody: false });
    }
    if (page.length < EVICTION_PAGE_KEYS) this.#hand = OBJECT_BODIES;
  }

  #store(key: string, description: Description, given: Uint8Array | undefined): boolean {
    const body = isEditable(description) && (given ?? this.#looseBody(key, description));
    if (!body || body.length === 0) return false;
    const isFitting = this.#heldBytes + body.length <= this.#roomBytes();
    if (isFitting) {
      this.#run.journal.put(diskKey(OBJECT_BODIES, key), body);
      this.#count(body.length);
    } else this.#loose.keepObject(key, description, body);
    this.makeRoom();
    return isFitting;
  }

  #looseBody(key: string, description: Description): Uint8Array | undefined {
    if (!isEditable(description)) return undefined;
    return description.sizeBytes === 0 ? NO_BYTES : this.#loose.object(key, description);
  }

  #dropBody(key: string, { description }: Entry): void {
    this.#run.journal.delete(diskKey(OBJECT_BODIES, key));
    this.#count(-description.sizeBytes);
  }

  #count(sizeBytes: number): void {
    this.#heldBytes += sizeBytes;
    this.#run.journal.putNumber(BODY_BYTES_KEY, this.#heldBytes);
  }

  #entry(key: string): Entry | undefined {
    const stored = this.#run.journal.get(diskKey(OBJECTS, key));
    return stored && (CommittedObject.decode(stored) as Entry);
  }

  #put(key: string, entry: Entry): void {
    this.#run.journal.put(diskKey(OBJECTS, key), encode(CommittedObject, entry));
  }
}
