import { encode } from '../../proto/encode.js';
import { History, Holdings, type Position, Positions } from '../../proto/generated/ramet/v1/volume.js';
import type { DiskKey, NodeId } from '../ports/ports.js';
import { ignoreDiskError } from '../storage/disk-error.js';
import { HISTORY_KEY, HOLDINGS_KEY, SYNCS_KEY, WITNESSED } from '../storage/disk-keys.js';
import type { Journal } from '../storage/journal.js';
import type { Member } from './member.js';
import { STAMPS_PER_MS } from './shared-clock.js';
import type { WitnessVolume } from './witness.js';

const RUNS_KEPT: number = 64;
/** Where the clock is behind, a run's number is this random, so that it is not that of a run which a rewind has lost. */
const RUN_STEP_MAX: number = 2 ** 20;

/**
 * The positions that a volume has been at. A peer that has seen it at any other proves that it has gone back in time,
 * as it does when it is restored from a snapshot. The volume also keeps the positions at which it has seen its peers.
 */
export class VolumeHistory implements WitnessVolume {
  readonly #member: Member;
  readonly #journal: Journal;
  readonly #fileIdentity: string;
  readonly #isNew: boolean;
  readonly #listeners: (() => void)[] = [];
  readonly #unsaved = new Map<NodeId, readonly Position[]>();
  #history: History;
  /** Of this run: the latest, the one that is on its way to the disk, and the one that is durable. */
  #latest: Position;
  #syncing: Position | undefined;
  #durable: Position | undefined;
  #isAdvertised = false;

  /** Make it before anything else changes the journal. */
  constructor(member: Member, journal: Journal, fileIdentity: string) {
    this.#member = member;
    this.#journal = journal;
    this.#fileIdentity = fileIdentity;
    this.#isNew = journal.get(HOLDINGS_KEY) === undefined;
    const stored = journal.get(HISTORY_KEY);
    this.#history = stored ? History.decode(stored) : this.#firstHistory();
    this.#latest = this.#beginRun(journal.getNumber(SYNCS_KEY));
    journal.beforeSync((keys) => this.#beforeSync(keys));
    journal.onSync(() => {
      this.#durable = this.#syncing;
    });
    // An idle server has no other change for what it has seen to go with.
    member.every(member.tuning.heartbeatIntervalMs, () => this.#saveWitnessed());
  }

  get position(): Position | undefined {
    return this.#isAdvertised && this.#durable?.run === this.#latest.run ? this.#durable : undefined;
  }

  /** The latest occasion on which the volume started empty or was found rewound, if it has kept a history since. */
  get refill(): { readonly id: string; readonly wasRewound: boolean } | undefined {
    const { refillId, wasRewound } = this.#history;
    return refillId === '' ? undefined : { id: refillId, wasRewound };
  }

  /** Whether the volume may be the first of its site, and so start with every partition, empty. */
  get mayFound(): boolean {
    return !this.#history.isReplacement;
  }

  /** Its files are not those that it last served from, so it has been copied, and may be an old copy. */
  get isCopy(): boolean {
    return this.#history.fileIdentity !== this.#fileIdentity;
  }

  /**
   * Call it before the volume first answers a request. Until then peers hear of no position, so that an empty or a wrong
   * volume can be tried and taken away again without making the right one look old.
   */
  advertise(): void {
    this.#isAdvertised = true;
    if (this.isCopy) this.#change({ fileIdentity: this.#fileIdentity });
  }

  onRewind(listener: () => void): void {
    this.#listeners.push(listener);
  }

  load(pod: NodeId): readonly Position[] {
    try {
      const stored = this.#member.topology.podsOf(pod).length > 0 ? this.#journal.get(WITNESSED + pod) : undefined;
      return stored ? Positions.decode(stored).positions : [];
    } catch (error) {
      ignoreDiskError(error);
      return [];
    }
  }

  save(pod: NodeId, positions: readonly Position[]): void {
    this.#unsaved.set(pod, positions);
  }

  verify(seen: readonly Position[], witness: NodeId): void {
    const { since, runs } = this.#history;
    const reached = [...runs.slice(0, -1), this.#latest];
    const isLost = ({ run, syncs }: Position): boolean =>
      run >= since && !reached.some((own) => own.run === run && own.syncs >= syncs);
    const lost = seen.filter(isLost);
    if (lost.length === 0) return;
    const above = Math.max(this.#latest.run, ...lost.map(({ run }) => run));
    this.#history = { ...this.#history, since: above + 1, runs: [] };
    this.#latest = this.#beginRun(0);
    // What an empty volume lacks is of the one that it replaces, whose clock was ahead.
    if (this.#isNew) return;
    this.#member.log.warn({ witness }, 'the volume has gone back in time, and is rebuilt from the other sites');
    this.#isAdvertised = false;
    this.#change({ refillId: this.#newRefillId(), wasRewound: true, isReplacement: true });
    for (const listener of this.#listeners) listener();
  }

  #saveWitnessed(): void {
    for (const [pod, positions] of this.#unsaved) this.#journal.put(WITNESSED + pod, encode(Positions, { positions }));
    this.#unsaved.clear();
  }

  #firstHistory(): History {
    const holdings = this.#journal.get(HOLDINGS_KEY);
    const isEmpty = !holdings || !Holdings.decode(holdings).roles.some(Boolean);
    return {
      runs: [],
      // A used volume with no history has shown no position. If a peer has seen one, this is a copy from before then.
      since: this.#isNew ? Math.floor(this.#member.clock.nowMs() * STAMPS_PER_MS) : 0,
      fileIdentity: this.#fileIdentity,
      refillId: isEmpty ? this.#newRefillId() : '',
      wasRewound: false,
      isReplacement: this.#isNew && this.#member.topology.isFounded,
    };
  }

  #newRefillId(): string {
    return Math.floor(this.#member.random.fraction() * 2 ** 52).toString(16);
  }

  /** `lastSyncs` is how far the run before has got. */
  #beginRun(lastSyncs: number): Position {
    const { clock, random } = this.#member;
    const { runs, since } = this.#history;
    const last = runs.at(-1);
    const least = (last?.run ?? since) + 1 + Math.floor(random.fraction() * RUN_STEP_MAX);
    const position = { run: Math.max(least, Math.floor(clock.nowMs() * STAMPS_PER_MS)), syncs: 0 };
    const all = [...runs.slice(0, -1), ...(last ? [{ ...last, syncs: lastSyncs }] : []), position];
    const kept = all.slice(-RUNS_KEPT);
    this.#change({ runs: kept, since: all.length > kept.length ? (kept[0]?.run ?? since) : since });
    return position;
  }

  #change(change: Partial<History>): void {
    this.#history = { ...this.#history, ...change };
    this.#journal.put(HISTORY_KEY, encode(History, this.#history));
  }

  #beforeSync(keys: Iterable<DiskKey>): void {
    // Notes about peers do not move the position, or idle servers would keep each other writing for ever.
    for (const key of keys) {
      if (key.startsWith(WITNESSED)) continue;
      this.#latest = { run: this.#latest.run, syncs: this.#latest.syncs + 1 };
      this.#journal.putNumber(SYNCS_KEY, this.#latest.syncs);
      break;
    }
    this.#syncing = this.#latest;
    this.#saveWitnessed();
  }
}
