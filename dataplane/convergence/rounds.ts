import type { BlobRecord } from '../../proto/generated/ramet/v1/fragments.js';
import { forEachConcurrently } from '../concurrency/for-each.js';
import { DEAD_RANK, rankKey, type TaskPage, UNCHECKED_RANK } from '../fragments/blob-index.js';
import type { FragmentServerParts } from '../fragments/fragment-server.js';
import type { DiskKey } from '../ports/ports.js';
import { partitionOfBlob } from '../ring/partitions.js';
import { type ConvergenceStep, isUpFor } from './convergence-step.js';

const PAGE_TASKS: number = 128;
const STEPS_AT_ONCE: number = 32;
/** Looking through a long queue in which nothing is due takes no more than this share of the time. */
const IDLE_SCAN_SHARE: number = 0.05;

/**
 * Runs the steps that are due. There are two queues, each with its own rounds, so that a long repair does not keep new
 * blobs from being checked, nor dead ones from being freed. Only blobs with a task are ever looked at.
 */
export class Rounds {
  readonly #parts: FragmentServerParts;
  readonly #step: ConvergenceStep;
  #repairDueAtMs = 0;
  #wakeCount: number;
  #liveServers: ReadonlySet<string> = new Set();

  constructor(parts: FragmentServerParts, step: ConvergenceStep) {
    this.#parts = parts;
    this.#step = step;
    const { member } = parts;
    this.#wakeCount = member.topology.repair.wakeCount;
    member.every(
      () => member.roundIntervalMs(),
      () => this.#checkNewAndDead(),
    );
    member.every(member.tuning.heartbeatIntervalMs / 2, () => this.#repairIfDue());
  }

  async #checkNewAndDead(): Promise<void> {
    const { store, member } = this.#parts;
    for (let from: DiskKey | undefined = rankKey(UNCHECKED_RANK); from && !member.isStopped; ) {
      const { records, next }: TaskPage = await store.index.tasks(from, rankKey(DEAD_RANK + 1), PAGE_TASKS);
      await forEachConcurrently(records, STEPS_AT_ONCE, (record) => this.#stepIfDue(record, false));
      from = next;
    }
  }

  async #repairIfDue(): Promise<void> {
    const { store, member } = this.#parts;
    const { clock, topology } = member;
    const live = [...topology.sitePods, ...topology.fragmentPods].filter((pod) =>
      member.statusOf(pod)?.partitions.some(Boolean),
    );
    const hasReturned = live.some((server) => !this.#liveServers.has(server));
    const isWoken = topology.repair.wakeCount !== this.#wakeCount;
    this.#liveServers = new Set(live);
    this.#wakeCount = topology.repair.wakeCount;
    const hasNewWork = store.index.lowestNewRank < UNCHECKED_RANK;
    if (!hasReturned && !isWoken && !hasNewWork && clock.nowMs() < this.#repairDueAtMs) return;
    store.index.lowestNewRank = UNCHECKED_RANK;
    const scanMs = store.index.tally.size.objects > 0 ? await this.#repair(isWoken) : 0;
    this.#repairDueAtMs = clock.nowMs() + Math.max(member.roundIntervalMs(), scanMs / IDLE_SCAN_SHARE);
  }

  /** Resolves to the time that went on reading the queue. */
  async #repair(ignoresBackoff: boolean): Promise<number> {
    const { store, member, journal } = this.#parts;
    let scanMs = 0;
    for (let from: DiskKey | undefined = rankKey(0); from && !member.isStopped; ) {
      await journal.synced();
      const startMs = member.clock.nowMs();
      const { records, next }: TaskPage = await store.index.tasks(from, rankKey(UNCHECKED_RANK), PAGE_TASKS);
      scanMs += member.clock.nowMs() - startMs;
      // A blob that turns up less protected than these goes first, and the walk starts again from its rank.
      let isOvertaken = false;
      await forEachConcurrently(records, STEPS_AT_ONCE, async (record) => {
        isOvertaken ||= store.index.lowestNewRank < (record.task?.rank ?? 0);
        if (!isOvertaken) await this.#stepIfDue(record, ignoresBackoff);
      });
      from = isOvertaken ? rankKey(store.index.lowestNewRank) : next;
      if (isOvertaken) store.index.lowestNewRank = UNCHECKED_RANK;
    }
    return scanMs;
  }

  /** A step that has recovered something is followed by another at once, which finds the blob complete. */
  async #stepIfDue({ blob, task: queued }: BlobRecord, ignoresBackoff: boolean): Promise<void> {
    const { store, member, shares } = this.#parts;
    for (let steps = 0; steps < 2; steps++) {
      // Read afresh: a sibling's indication may have ended the task while it waited for its turn.
      const record = shares.serves(partitionOfBlob(blob)) ? store.index.get(blob) : undefined;
      if (!record?.task || !queued || isRepair(record.task.rank) !== isRepair(queued.rank)) return;
      const { dueStamp, awaited } = record.task;
      const isDue = dueStamp <= member.sharedClock.stamp() || awaited.some((seat) => isUpFor(member, record, seat));
      if (!isDue && !(ignoresBackoff && steps === 0)) return;
      await this.#step.run(record);
      if (!isRepair(queued.rank)) return;
    }
  }
}

function isRepair(rank: number): boolean {
  return rank < UNCHECKED_RANK;
}
