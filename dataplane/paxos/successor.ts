import type { WindowShare } from '../../proto/generated/ramet/v1/commit.js';
import type { Ballot, Description, Outcome, Receipt, Value, WindowMark } from '../../proto/generated/ramet/v1/paxos.js';
import type { Batch, Condition, Verdict, Write } from '../../proto/generated/ramet/v1/peer.js';
import { evaluate, type ObjectState } from '../edge/core/evaluate.js';
import type { Topology } from '../membership/topology.js';
import { isSameDescription } from '../store/key-value-store.js';

const RECEIPTS_MAX: number = 128;

export const NO_BODY: Uint8Array = new Uint8Array(0);
export const CONFLICT: Verdict = {
  kind: 'CONFLICT',
  outcomes: [],
  description: undefined,
  body: NO_BODY,
  isContended: false,
};

function judge(condition: Condition | undefined, current: Description | undefined): Outcome {
  const isListed = current !== undefined && (condition?.tags.includes(current.tag) ?? false);
  switch (condition?.kind ?? 'ALWAYS') {
    case 'ALWAYS':
      return 'APPLIED';
    case 'ABSENT':
      return current ? 'CONDITION_FAILED' : 'APPLIED';
    case 'PRESENT':
      return current ? 'APPLIED' : 'MISSING';
    case 'TAG_IN':
      if (!current) return 'MISSING';
      return isListed ? 'APPLIED' : 'CONDITION_FAILED';
    case 'TAG_NOT_IN':
      return isListed ? 'CONDITION_FAILED' : 'APPLIED';
    case 'UNCHANGED':
      if (!current) return 'MISSING';
      return condition?.description && isSameDescription(current, condition.description)
        ? 'APPLIED'
        : 'CONDITION_FAILED';
  }
}

/**
 * Builds the value that follows a chosen one. Every batch leaves a receipt in it, so that a batch which is tried
 * again, by any proposer at any time, gets its first answer and never takes effect twice.
 */
export class Successor {
  #description: Description | undefined;
  #receipts: readonly Receipt[];
  #forgottenUpTo: number;
  #mark: WindowMark | undefined;
  readonly #epoch: number;
  readonly #supersededBlobs: string[] = [];
  readonly #endedClaims: Uint8Array[] = [];
  #lastChange: Write | undefined;
  #isChanged = false;

  /** `parent` may be of the epoch before. Its receipts then make a batch take effect once across both. */
  constructor(parent: Value | undefined, forgottenUpTo: number, epoch: Pick<Topology, 'epoch' | 'forgottenUpTo'>) {
    this.#description = parent?.description;
    this.#receipts = parent?.receipts ?? [];
    this.#mark = parent?.mark;
    this.#forgottenUpTo = Math.max(forgottenUpTo, parent ? 0 : epoch.forgottenUpTo);
    this.#epoch = epoch.epoch;
  }

  get isChanged(): boolean {
    return this.#isChanged;
  }

  /** The write whose body the successor has; absent where it keeps its parent's. */
  get lastChange(): Write | undefined {
    return this.#lastChange;
  }

  /** The verdict holds once the successor is chosen. */
  apply({ origin, stamp, writes }: Batch): Verdict {
    const receipt = this.#receipts.find((candidate) => candidate.origin === origin);
    if (receipt?.stamp === stamp) return { ...CONFLICT, kind: 'DECIDED', outcomes: receipt.outcomes };
    if (stamp <= Math.max(receipt?.stamp ?? 0, this.#forgottenUpTo)) return { ...CONFLICT, kind: 'UNKNOWN' };
    const outcomes = writes.map((write) => this.#applyWrite(write));
    this.#receipts = [...this.#receipts.filter((other) => other !== receipt), { origin, stamp, outcomes }];
    return { ...CONFLICT, kind: 'DECIDED', outcomes };
  }

  /**
   * Applies a window's updates once. The mark shows afterwards whether it was taken. A key that has forgotten the
   * window's stamp may have had it before it was dropped, and so refuses it.
   */
  applyShare({ position, stamp, updates }: WindowShare, parentBody: Uint8Array): void {
    const mark = this.#mark;
    if (mark?.position === position) this.#mark = { ...mark, stamp: Math.max(mark.stamp, stamp) };
    if ((mark?.position ?? 0) >= position || stamp <= this.#forgottenUpTo) return;
    const description = this.#description;
    const before: ObjectState | undefined = description && { description, body: this.#lastChange?.body ?? parentBody };
    let state = before;
    const outcomes = updates.map((update) => {
      const evaluation = evaluate(update, state);
      state = evaluation.state;
      return (evaluation.branch ?? -1) + 1;
    });
    this.#mark = { position, stamp, outcomes };
    if (state !== before)
      this.#applyWrite({ condition: undefined, description: state?.description, body: state?.body ?? NO_BODY });
  }

  forget(upToStamp: number): void {
    this.#forgottenUpTo = Math.max(this.#forgottenUpTo, upToStamp);
  }

  endClaims(subjects: readonly Uint8Array[]): void {
    this.#endedClaims.push(...subjects);
  }

  toValue(id: Ballot, forgetBelow: number): Value {
    const byRecency = this.#receipts.toSorted((left, right) => right.stamp - left.stamp);
    // The newest stays however old it is: a front end learns its outcomes from the value that it had chosen.
    const receipts = byRecency.filter(
      (receipt, rank) => receipt === this.#receipts.at(-1) || (rank < RECEIPTS_MAX && receipt.stamp >= forgetBelow),
    );
    const forgotten = byRecency.find((receipt) => !receipts.includes(receipt));
    const forgottenUpTo = Math.max(this.#forgottenUpTo, forgotten?.stamp ?? 0);
    return {
      id,
      description: this.#description,
      receipts,
      forgottenUpTo,
      supersededBlobs: this.#supersededBlobs,
      endedClaims: this.#endedClaims,
      mark: this.#mark,
    };
  }

  #applyWrite(write: Write): Outcome {
    const { description, annotations } = write;
    const stamps = [description?.manifest?.sealStamp, description?.claim?.stamp];
    if (stamps.some((stamp) => stamp !== undefined && stamp <= this.#forgottenUpTo)) return 'EXPIRED';
    // Or a migration could never be sure that it had found the last blob of the epoch before.
    if (description?.manifest && description.manifest.epoch !== this.#epoch) return 'EXPIRED';
    const current = this.#description;
    const outcome = judge(write.condition, current);
    if (outcome !== 'APPLIED' || !(description || current)) return outcome;
    this.#isChanged = true;
    if (annotations) {
      this.#description = current && { ...current, annotations };
      return outcome;
    }
    if (current?.manifest?.epoch === this.#epoch) this.#supersededBlobs.push(current.manifest.blob);
    if (current?.claim) this.#endedClaims.push(current.claim.subject);
    this.#description = description;
    this.#lastChange = write;
    return outcome;
  }
}

/** Of the body that is coded into the value's own splits. */
export function bodySizeBytes(description: Description | undefined): number {
  return description && !description.manifest ? description.sizeBytes : 0;
}

export function batchSizeBytes(writes: readonly Write[]): number {
  const sizeOf = ({ body, description, annotations = description?.annotations }: Write): number =>
    body.length + (description?.attributes.length ?? 0) + (annotations?.length ?? 0) + 256;
  return writes.reduce((sum, write) => sum + sizeOf(write), 0);
}
