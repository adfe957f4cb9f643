import { encode } from '../../proto/encode.js';
import { MigrationProgress } from '../../proto/generated/ramet/v1/control.js';
import { Pacer } from '../concurrency/pacer.js';
import { isOnDuty } from '../housekeeping/duty.js';
import { ask } from '../membership/broadcast.js';
import type { Epochs } from '../membership/epochs.js';
import type { Member } from '../membership/member.js';
import { unavailable } from '../membership/store-errors.js';
import { type ObjectStore, readWhole, wholeUpload } from '../objects/object-store.js';
import { StoreError } from '../store/key-value-store.js';
import { NO_BYTES } from '../store/no-bytes.js';
import type { Mover } from './mover.js';

/** Among the class's own keys, so that a successor finds it. */
const PROGRESS_KEY: Uint8Array = Buffer.from('m');
const SAVE_INTERVAL_MS: number = 2000;

/**
 * Moves every key from the sealed epoch into this one, at the leader. It walks the keys again and again until a whole
 * pass finds nothing to move. Every step is safe to repeat, and to run at two leaders at once.
 */
export class Migrator {
  readonly #epochs: Epochs;
  readonly #store: ObjectStore;
  readonly #mover: Mover;
  readonly #addClaim: (subject: Uint8Array) => void;
  readonly #pacer: Pacer;
  #progress: MigrationProgress | undefined;

  constructor(epochs: Epochs, store: ObjectStore, mover: Mover, addClaim: (subject: Uint8Array) => void) {
    const member = epochs.home;
    this.#epochs = epochs;
    this.#store = store;
    this.#mover = mover;
    this.#addClaim = addClaim;
    this.#pacer = new Pacer(member, () => member.topology.repair.bytesPerSecond);
    member.every(member.tuning.heartbeatIntervalMs, async () => {
      try {
        await this.#run();
      } catch (error) {
        if (!(error instanceof StoreError)) throw error;
        member.log.info({ reason: error.message }, 'the migration is held up; will try again');
      }
    });
  }

  /** Nothing unless this pod runs a migration. */
  get progress(): MigrationProgress | undefined {
    return this.#previous() && this.#progress;
  }

  #previous(): Member | undefined {
    return isOnDuty(this.#epochs) ? this.#epochs.previous : undefined;
  }

  async #run(): Promise<void> {
    const { clock, tuning } = this.#epochs.run;
    if (!this.#previous()) this.#progress = undefined;
    let savedAtMs = clock.nowMs();
    for (let previous = this.#previous(); previous; previous = this.#previous()) {
      const before = this.#progress ?? (await this.#load());
      this.#progress = before;
      if (before.stage === 'VERIFIED') return;
      const page = await this.#mover.movePage(previous, before.cursor, (sizeBytes) => this.#pacer.take(sizeBytes));
      const isFirst = before.stage === 'MOVING';
      const { stuckKey } = page;
      let after: MigrationProgress = {
        ...before,
        objects: before.objects + (isFirst ? page.objects : 0),
        bytes: before.bytes + (isFirst ? page.bytes : 0),
        passMoved: before.passMoved + page.movedCount,
        passStuck: before.passStuck + page.stuckCount,
        stuckKey: stuckKey ? Buffer.from(stuckKey).toString() : before.stuckKey,
        forgottenUpTo: Math.max(before.forgottenUpTo, page.forgottenUpTo),
        cursor: page.next ?? NO_BYTES,
      };
      if (!page.next) after = await this.#endPass(previous, after);
      if (!page.next || clock.nowMs() - savedAtMs > SAVE_INTERVAL_MS) {
        const upload = wholeUpload(encode(MigrationProgress, after), { tag: '', attributes: NO_BYTES });
        await this.#store.put(PROGRESS_KEY, upload, { kind: 'always' });
        savedAtMs = clock.nowMs();
      }
      this.#progress = after;
      // What was under way in the older epoch has ended by then, and a read that found its blob there has begun.
      if (!page.next && after.stage !== 'VERIFIED') await previous.sleep(tuning.requestDeadlineMs);
    }
  }

  async #endPass(previous: Member, progress: MigrationProgress): Promise<MigrationProgress> {
    const isClean = progress.stage === 'VERIFYING' && progress.passMoved + progress.passStuck === 0;
    if (isClean) await this.#takeOverClaims(previous);
    const stuck = { stuckObjects: progress.passStuck, stuckKey: progress.passStuck > 0 ? progress.stuckKey : '' };
    return { ...progress, ...stuck, stage: isClean ? 'VERIFIED' : 'VERIFYING', passMoved: 0, passStuck: 0 };
  }

  /** Every site that saw a claim end has it, so those that are up are enough. */
  async #takeOverClaims(previous: Member): Promise<void> {
    for (const pod of previous.topology.sitePods) {
      for (let from: Uint8Array | undefined = NO_BYTES; from && previous.statusOf(pod); ) {
        const reply: Awaited<ReturnType<typeof ask<'endedClaimsReply'>>> = await ask(
          previous,
          pod,
          { $case: 'endedClaims', value: { from } },
          'endedClaimsReply',
        );
        if (!reply) throw unavailable(previous);
        for (const subject of reply.subjects) this.#addClaim(subject);
        from = reply.next;
      }
    }
  }

  async #load(): Promise<MigrationProgress> {
    const { epoch } = this.#epochs.home.topology;
    const stored = MigrationProgress.decode((await readWhole(this.#store, PROGRESS_KEY))?.body ?? NO_BYTES);
    return stored.epoch === epoch ? stored : { ...MigrationProgress.decode(NO_BYTES), epoch };
  }
}
