import { isDeepStrictEqual } from 'node:util';
import { type ClassRecord, revise } from '../decisions/class-record.js';
import { buildConfiguration } from '../decisions/configuration.js';
import { copyForPods } from '../decisions/record-copy.js';
import type { ControlServer } from './control-server.js';

/** Stores a record durably, with its configuration where the pods find it at start. */
export type SaveRecord = (className: string, record: ClassRecord) => Promise<void>;

/** The one way to change a class's record: one change at a time, stored before any pod hears of it. */
export class ClassRecords {
  readonly #records = new Map<string, ClassRecord>();
  /** The revision of a save that failed. It may have landed all the same, so the number is never used again. */
  readonly #doubtfulRevisions = new Map<string, number>();
  /** The classes whose record may be out of date. */
  readonly #doubted = new Set<string>();
  readonly #turns = new Map<string, Promise<unknown>>();
  readonly #server: ControlServer;
  readonly #save: SaveRecord;
  readonly #stamp: (record: ClassRecord) => ClassRecord;

  /** `stamp` marks each change that is decided here, for other clusters to tell the later record, or throws to refuse it. */
  constructor(server: ControlServer, save: SaveRecord, stamp = (record: ClassRecord): ClassRecord => record) {
    this.#stamp = stamp;
    this.#server = server;
    this.#save = save;
  }

  get(className: string): ClassRecord | undefined {
    return this.#records.get(className);
  }

  classNames(): string[] {
    return [...this.#records.keys()];
  }

  /** Begins to serve a class, from a new record or one that was read back. */
  open(className: string, record: ClassRecord): Promise<void> {
    return this.#inTurn(className, () => this.#commit(className, record));
  }

  /** As `open`, for a record that is itself a change. */
  begin(className: string, record: ClassRecord): Promise<void> {
    return this.open(className, this.#stamp(record));
  }

  /** These are each cluster's own, so this is no change to the class. */
  pin(className: string, pinnedAddresses: ClassRecord['pinnedAddresses']): Promise<void> {
    return this.#inTurn(className, async () => {
      const record = this.#records.get(className);
      if (record === undefined || isDeepStrictEqual(record.pinnedAddresses, pinnedAddresses)) return;
      await this.#save(className, { ...record, pinnedAddresses });
      this.#records.set(className, { ...record, pinnedAddresses });
    });
  }

  /** Gives the record as it then stands, or undefined if the class is not open. */
  update(className: string, change: (record: ClassRecord) => ClassRecord): Promise<ClassRecord | undefined> {
    return this.#inTurn(className, async () => {
      const previous = this.#records.get(className);
      if (previous === undefined) return undefined;
      // Pods may be ahead of a record that came from a backup, and would ignore it until it passed them.
      const reported = this.#server.reports(className).map((report) => report.revision);
      const ahead = Math.max(this.#doubtfulRevisions.get(className) ?? 0, ...reported);
      const changed = change(ahead > previous.revision ? { ...previous, revision: ahead + 1 } : previous);
      if (!isDeepStrictEqual(changed, previous)) await this.#commit(className, this.#stamp(revise(previous, changed)));
      return this.#records.get(className);
    });
  }

  /**
   * Pods take what comes over a watch for the present. A record that may be old must not tell them to purge, since the
   * bucket may have been made anew.
   */
  doubt(className: string, isDoubted: boolean): void {
    if (this.#doubted.has(className) === isDoubted) return;
    if (isDoubted) this.#doubted.add(className);
    else this.#doubted.delete(className);
    const record = this.#records.get(className);
    if (record !== undefined) this.#publish(className, record);
  }

  isDoubted(className: string): boolean {
    return this.#doubted.has(className);
  }

  /** Stores the record again as it is, in case what was stored has been edited. */
  restore(className: string): Promise<void> {
    return this.#inTurn(className, async () => {
      const record = this.#records.get(className);
      if (record !== undefined) await this.#save(className, record);
    });
  }

  /** Stops serving the class. What was stored stays. */
  close(className: string): Promise<void> {
    return this.#inTurn(className, async () => {
      this.#records.delete(className);
      this.#doubtfulRevisions.delete(className);
      this.#server.withdraw(className);
    });
  }

  async #commit(className: string, record: ClassRecord): Promise<void> {
    this.#doubtfulRevisions.set(className, record.revision);
    await this.#save(className, record);
    this.#doubtfulRevisions.delete(className);
    this.#records.set(className, record);
    this.#publish(className, record);
  }

  #publish(className: string, record: ClassRecord): void {
    const buckets = record.buckets.filter(({ phase }) => phase !== 'Purging' || !this.#doubted.has(className));
    const configuration = buildConfiguration({ ...record, buckets });
    if (configuration !== undefined) this.#server.publish({ ...configuration, recordCopy: copyForPods(record) });
  }

  #inTurn<Result>(className: string, work: () => Promise<Result>): Promise<Result> {
    const result = (this.#turns.get(className) ?? Promise.resolve()).then(work);
    const turn = result.catch(() => undefined);
    this.#turns.set(className, turn);
    void turn.then(() => this.#turns.get(className) === turn && this.#turns.delete(className));
    return result;
  }
}
