import { encode } from '../../proto/encode.js';
import { type Frontier, ReplicaRecord } from '../../proto/generated/ramet/v1/edge.js';
import { DiskError } from '../storage/disk-error.js';
import type { Progress } from './core/progress.js';
import { mergeProgress, sequenceOf, type UpdateName } from './core/progress.js';
import { REPLICA_KEY } from './edge-disk.js';
import type { EdgeRun } from './edge-run.js';
import { covers, isOverlapping, merge, NO_POSITION, NOWHERE } from './frontier.js';
import { firstOrigin, nextOrigin } from './update-ids.js';

const FORMAT_VERSION: number = 1;
const PREFIXES_MAX: number = 1024;

export interface Followed {
  readonly prefix: string;
  readonly frontier: Frontier;
  readonly floor: number;
}

/**
 * What a replica has heard of, and under which prefixes it has missed none of that.
 *
 * Invariant: the committed state of a key is the core's at the position of the key's frontier, and the log holds exactly
 * the key's updates between that frontier's `decided` and its `updates`. Both become durable with the frontier.
 */
export class Knowledge {
  /** That of this run. It enters the version vectors only if the run takes a write. */
  readonly origin: string;
  readonly #run: EdgeRun;
  readonly #followed = new Map<string, Followed>();
  #record: Omit<ReplicaRecord, 'followed' | 'seen' | 'installing'>;
  #seen: Frontier;
  #installing: Followed | undefined;
  #isDirty = false;

  /** @throws DiskError */
  constructor(run: EdgeRun) {
    const { journal, region, random } = run;
    const stored = journal.get(REPLICA_KEY);
    const blank = { formatVersion: FORMAT_VERSION, stamp: 0, truncated: 0, leastCheckpoint: 0, followed: [] };
    const record: ReplicaRecord = stored
      ? ReplicaRecord.decode(stored)
      : { ...blank, origin: firstOrigin(region, random), seen: NOWHERE };
    if (record.formatVersion !== FORMAT_VERSION) {
      const cause = `The volume has edge format ${record.formatVersion}, and this pod reads ${FORMAT_VERSION}.`;
      throw journal.fail(new DiskError('VolumeRefused', `${cause} Upgrade Ramet.`));
    }
    this.origin = stored ? nextOrigin(record.origin, random) : record.origin;
    this.#run = run;
    this.#record = record;
    this.#seen = record.seen ?? NOWHERE;
    this.#installing = record.installing as Followed | undefined;
    for (const followed of record.followed) this.#followed.set(followed.prefix, followed as Followed);
    journal.beforeSync(() => this.#save());
    if (!stored) this.#touch();
  }

  get stamp(): number {
    return this.#record.stamp;
  }

  get seen(): Frontier {
    return this.#seen;
  }

  get leastCheckpoint(): number {
    return this.#record.leastCheckpoint;
  }

  /** While there is one the invariant does not hold, and the objects must be neither read nor changed. */
  get installing(): Followed | undefined {
    return this.#installing;
  }

  set installing(checkpoint: Followed | undefined) {
    this.#installing = checkpoint;
    this.#touch();
  }

  /** For a key, or for all the keys under a prefix. */
  frontierOf(key: string): Frontier {
    let frontier = NOWHERE;
    for (const followed of this.#followed.values())
      if (key.startsWith(followed.prefix)) frontier = merge(frontier, followed.frontier);
    return frontier;
  }

  hasBase(key: string): boolean {
    return this.frontierOf(key).position !== NO_POSITION;
  }

  /** The shortest prefixes that have a base; with none, that of all keys. */
  basePrefixes(): string[] {
    const isShortest = (prefix: string): boolean => prefix === '' || !this.hasBase(prefix.slice(0, -1));
    const prefixes = [...this.#followed.keys()].filter((prefix) => this.hasBase(prefix) && isShortest(prefix));
    return prefixes.length > 0 ? prefixes : [''];
  }

  /** How far a reader of the key gets. With no base it is sent to the core, which has all that was ever decided. */
  reachOf(key: string): Frontier {
    const frontier = this.frontierOf(key);
    if (frontier.position !== NO_POSITION) return frontier;
    return { ...this.#seen, updates: mergeProgress(frontier.updates, this.#seen.decided) };
  }

  isComplete(key: string): boolean {
    return !this.#installing && this.hasBase(key) && covers(this.frontierOf(key), this.#seen);
  }

  /** The log has every notice under the prefix after this position. */
  floorOf(prefix: string): number {
    let floor = this.#record.truncated;
    for (const followed of this.#followed.values())
      if (isOverlapping(prefix, followed.prefix)) floor = Math.max(floor, followed.floor);
    return floor;
  }

  /** As far as any key under the prefix has come. Updates that this has decided may have left the log. */
  foremostUnder(prefix: string): Frontier {
    let frontier = this.reachOf(prefix);
    for (const followed of this.#followed.values())
      if (followed.prefix.startsWith(prefix)) frontier = merge(frontier, followed.frontier);
    return frontier;
  }

  advance(prefix: string, to: Frontier, seen: Frontier, floor = 0): void {
    const before = this.#followed.get(prefix);
    const frontier = merge(before?.frontier ?? NOWHERE, to);
    const allSeen = merge(merge(this.#seen, seen), to);
    if (frontier === before?.frontier && allSeen === this.#seen && floor <= before.floor) return;
    this.#followed.set(prefix, { prefix, frontier, floor: Math.max(floor, before?.floor ?? 0) });
    this.#seen = allSeen;
    this.#touch();
  }

  /** Names the next update of this replica, which misses none of its own under any prefix. */
  takeName(): UpdateName & { readonly stamp: number } {
    const { origin } = this;
    const sequence = sequenceOf(this.#seen.updates, origin) + 1;
    const own: Frontier = { ...NOWHERE, updates: { [origin]: sequence } };
    this.#record = { ...this.#record, origin };
    this.advance('', own, own);
    this.observeStamp(Math.max(this.stamp + 1, this.#run.sharedClock.stamp()));
    return { origin, sequence, stamp: this.stamp };
  }

  /** It is saved with the next change, which is all that needs it. */
  observeStamp(stamp: number): void {
    if (stamp > this.stamp) this.#record = { ...this.#record, stamp };
  }

  noteTruncation(position: number): void {
    this.#record = { ...this.#record, truncated: Math.max(this.#record.truncated, position) };
    this.#touch();
  }

  /** From now on a prefix with no base may take none that is older than what the replica has heard of. */
  refuseOlderCheckpoints(): void {
    this.#record = { ...this.#record, leastCheckpoint: Math.max(0, this.#seen.position) };
    this.#touch();
  }

  /** Gives up what is known of the committed state under the prefixes that cover the key, or with no key, under all. */
  dropBase(key?: string): void {
    for (const { prefix, frontier, floor } of this.#followed.values())
      if (key === undefined || key.startsWith(prefix))
        this.#followed.set(prefix, { prefix, floor, frontier: { ...NOWHERE, updates: frontier.updates } });
    this.refuseOlderCheckpoints();
  }

  /** Whether the prefix can be followed. To make room, one that is not in use may be forgotten. */
  admit(prefix: string, isInUse: (prefix: string) => boolean): boolean {
    if (this.#followed.has(prefix)) return true;
    for (const victim of this.#followed.values()) {
      if (this.#followed.size < PREFIXES_MAX) break;
      if (victim.prefix === '' || isInUse(victim.prefix)) continue;
      // Its keys must not fall back on an older base.
      const above = this.frontierOf(victim.prefix.slice(0, -1));
      if (above.position !== NO_POSITION && !covers(above, victim.frontier)) continue;
      this.#followed.delete(victim.prefix);
      this.noteTruncation(victim.floor);
      this.refuseOlderCheckpoints();
    }
    if (this.#followed.size >= PREFIXES_MAX) return false;
    this.#followed.set(prefix, { prefix, frontier: NOWHERE, floor: 0 });
    return true;
  }

  isDecided({ origin, sequence }: UpdateName, decided: Progress = this.#seen.decided): boolean {
    return sequence <= sequenceOf(decided, origin);
  }

  #touch(): void {
    this.#run.changed();
    if (this.#isDirty) return;
    this.#isDirty = true;
    // Only starts a group. The record is encoded once for the whole of it, just before the sync.
    this.#run.journal.delete(REPLICA_KEY);
  }

  #save(): void {
    if (!this.#isDirty) return;
    this.#isDirty = false;
    const { journal } = this.#run;
    const seen = this.#seen;
    const record = { ...this.#record, seen, followed: [...this.#followed.values()], installing: this.#installing };
    journal.put(REPLICA_KEY, encode(ReplicaRecord, record));
  }
}
