import { Budget } from '../concurrency/budget.js';
import { perMember } from '../membership/epochs.js';
import type { Member } from '../membership/member.js';
import { INLINE_BODY_MAX_BYTES, StoreError } from '../store/key-value-store.js';
import { Holds } from './holds.js';

/** These count bytes of body. The coded stripes, and their copies on the way out, take a few times as much. */
const OWN_STRIPES_BYTES: number = 24 * 1024 * 1024;
const SHARED_STRIPES_BYTES: number = 16 * 1024 * 1024;
/** An eventual class's small objects have room of their own, or they would wait for transfers that last hours. */
const SMALL_STRIPES_BYTES: number = 16 * 1024 * 1024;
const WINDOW_FIRST: number = 4;
const WINDOW_MAX: number = 16;
/** A stripe that takes longer than this is queueing, and a wider window would only bring deadlines nearer. */
const SLOW_STRIPE_MS: number = 1500;

/** One upload or read. It always has room for one stripe, and for more while the gateway has memory to spare. */
export interface Transfer {
  /** Whether one more stripe may be in memory. If so, `endStripe` must follow. */
  tryBeginStripe(): boolean;
  /** `verdict` steers the window: `wider` where the transfer was kept waiting for this stripe. */
  endStripe(elapsedMs: number, verdict: 'wider' | 'narrower'): void;
  end(): void;
}

/** Bounds the memory of a gateway's transfers, and keeps their blobs from being collected. */
class Transfers {
  readonly #member: Member;
  readonly #own: Budget;
  readonly #shared: Budget;
  readonly #small: Budget;
  readonly #holds = new Holds();

  constructor(member: Member) {
    this.#member = member;
    this.#own = new Budget(member.clock, OWN_STRIPES_BYTES);
    this.#shared = new Budget(member.clock, SHARED_STRIPES_BYTES);
    this.#small = new Budget(member.clock, SMALL_STRIPES_BYTES);
    this.#holds.announce(member, () => member.topology.fragmentPods);
  }

  get isIdle(): boolean {
    return this.#holds.count === 0;
  }

  /** `stripeBytes` is the size of the transfer's largest stripe. @throws StoreError */
  async begin(blob: string, stripeBytes: number): Promise<Transfer> {
    const own = stripeBytes > INLINE_BODY_MAX_BYTES ? this.#own : this.#small;
    if (!(await own.take(stripeBytes, this.#member.tuning.requestDeadlineMs))) {
      throw new StoreError('Busy', 'This gateway is moving as many objects as it can. Try again.');
    }
    const endHold = this.#holds.begin(blob);
    let isOpen = true;
    let window = WINDOW_FIRST;
    let stripes = 0;
    const releaseIfDone = (): void => {
      if (stripes === 0 && !isOpen) own.give(stripeBytes);
    };
    return {
      tryBeginStripe: (): boolean => {
        if (stripes > 0 && (stripes >= window || !this.#shared.tryTake(stripeBytes))) return false;
        stripes++;
        return true;
      },
      endStripe: (elapsedMs, verdict): void => {
        if (--stripes > 0) this.#shared.give(stripeBytes);
        const change = verdict === 'wider' && elapsedMs < SLOW_STRIPE_MS ? 1 : -1;
        window = Math.min(WINDOW_MAX, Math.max(1, window + change));
        releaseIfDone();
      },
      end: (): void => {
        if (!isOpen) return;
        isOpen = false;
        endHold();
        releaseIfDone();
      },
    };
  }
}

export const transfersOf: (member: Member) => Transfers = perMember((member) => new Transfers(member));
