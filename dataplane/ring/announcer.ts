import type { Pong } from '../../proto/generated/ramet/v1/peer.js';
import type { Member } from '../membership/member.js';
import type { NodeId } from '../ports/ports.js';
import type { Journal } from '../storage/journal.js';
import type { Shares } from './shares.js';

/** However many requests go astray, or partitions move, a peer is told no more often than this. */
const TELL_INTERVAL_MS: number = 20;

export type OwnStatus = Partial<Pick<Pong, 'canLead' | 'settledUpTo' | 'kept'>> & Pick<Pong, 'nearlyFull'>;

/** Gives this server's view to the pods that ask, and to all of them as soon as its partitions change or it fills. */
export class Announcer {
  readonly #member: Member;
  readonly #journal: Journal;
  readonly #shares: Shares;
  readonly #status: () => OwnStatus;
  /** By when each was last heard. */
  readonly #listeners = new Map<NodeId, number>();
  readonly #owed = new Set<NodeId>();
  #isResting = false;

  constructor(member: Member, journal: Journal, shares: Shares, status: () => OwnStatus) {
    this.#member = member;
    this.#journal = journal;
    this.#shares = shares;
    this.#status = status;
    const { clock, tuning } = member;
    member.messenger.handle('ping', ({ stamp, sentMs }, from) => {
      member.sharedClock.observe(stamp);
      member.heartbeats.onPing(from);
      this.#listeners.set(from, clock.nowMs());
      if (!journal.isBacklogged) this.#send([from], sentMs);
    });
    member.every(tuning.sweepIntervalMs, () => {
      for (const [pod, atMs] of this.#listeners)
        if (clock.nowMs() - atMs > tuning.sweepIntervalMs) this.#listeners.delete(pod);
    });
    const tellAll = (): void => {
      for (const pod of this.#listeners.keys()) this.tell(pod);
    };
    shares.onChange(tellAll);
    // Until the next heartbeat, writers would go on sending what there is no room for.
    let wasNearlyFull = journal.isNearlyFull;
    journal.beforeSync(() => {
      const { isNearlyFull } = journal;
      if (isNearlyFull !== wasNearlyFull) tellAll();
      wasNearlyFull = isNearlyFull;
    });
  }

  tell(pod: NodeId): void {
    this.#owed.add(pod);
    if (this.#isResting) return;
    this.#isResting = true;
    void Promise.resolve().then(() => this.#flush());
  }

  #flush(): void {
    this.#isResting = this.#owed.size > 0 && !this.#member.isStopped;
    if (!this.#isResting) return;
    this.#send([...this.#owed], undefined);
    this.#owed.clear();
    this.#member.clock.after(TELL_INTERVAL_MS, () => this.#flush());
  }

  /** Behind the disk's queue, so that what it says is durable, and a server whose disk hangs is seen to be down. */
  #send(pods: readonly NodeId[], echoMs: number | undefined): void {
    const { messenger, clock, sharedClock, origin, topology, heartbeats } = this.#member;
    const shares = this.#shares;
    const { canLead = false, nearlyFull, settledUpTo = 0, kept = shares.keptSet } = this.#status();
    const value: Pong = {
      stamp: sharedClock.stamp(),
      origin,
      partitions: shares.servedSet,
      canLead,
      nearlyFull,
      settledUpTo,
      kept,
      isSealed: shares.isSealed,
      ringRevision: topology.ringRevision,
      down: heartbeats.down,
      echoMs,
      clockMs: clock.timeOfDayMs(),
    };
    this.#journal.afterSync(() => {
      for (const pod of pods) messenger.send(pod, 0, { $case: 'pong', value });
    });
  }
}
