import type { Member } from '../membership/member.js';
import { ignoreDiskError } from '../storage/disk-error.js';
import type { Shares } from './shares.js';

/**
 * Runs one job at a time for each partition, and a few in all. `look` starts them. It is called on a timer, and as
 * soon as a job has changed its partition's role; a job that has not is tried again only after a pause.
 */
export class PartitionJobs {
  readonly #member: Member;
  readonly #shares: Shares;
  readonly #limit: number;
  readonly #look: () => void;
  readonly #running = new Set<number>();
  readonly #restingUntilMs = new Map<number, number>();

  constructor(member: Member, shares: Shares, limit: number, look: () => void) {
    this.#member = member;
    this.#shares = shares;
    this.#limit = limit;
    this.#look = look;
    member.every(member.tuning.heartbeatIntervalMs / 2, look);
  }

  isRunning(partition: number): boolean {
    return this.#running.has(partition);
  }

  start(partition: number, job: () => Promise<void>): void {
    const isResting = this.#member.clock.nowMs() < (this.#restingUntilMs.get(partition) ?? 0);
    if (isResting || this.#running.has(partition) || this.#running.size >= this.#limit) return;
    this.#running.add(partition);
    void this.#run(partition, job).catch(ignoreDiskError);
  }

  async #run(partition: number, job: () => Promise<void>): Promise<void> {
    const { clock, tuning } = this.#member;
    const before = this.#shares.roleOf(partition);
    await job();
    this.#running.delete(partition);
    const after = this.#shares.roleOf(partition);
    const hasFailed = after === before || (before === 'absent' && after === 'partial');
    if (hasFailed) this.#restingUntilMs.set(partition, clock.nowMs() + tuning.heartbeatIntervalMs);
    // Looking takes a while, so it waits until there is room for several jobs.
    else if (this.#running.size <= this.#limit / 2 && !this.#member.isStopped) this.#look();
  }
}
