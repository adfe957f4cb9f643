import { setTimeout as sleep } from 'node:timers/promises';
import type { Limits } from './limits.js';
import { S3Error } from './s3-error.js';
import { Ticket } from './ticket.js';

/** Clients' delays are counted in ticks, which stretch when the process is busy: its own lag is not their fault. */
const TICK_MS: number = 100;
/** The pause before a refusal, for each refusal that is already pausing: about 100 refusals a second. */
const REFUSAL_SPACING_MS: number = 10;
const REFUSAL_PAUSE_MAX_MS: number = 3000;
/**
 * For each turn of the event loop. Where the processor is the limit, requests would otherwise queue unseen in the
 * sockets: none would be refused, and each turn would grow long enough to delay the store's replies and timers.
 */
const ADMISSIONS_PER_TURN: number = 16;
const ADMISSIONS_PER_CONNECTING_TURN: number = 4;
/** Each wait that runs out lets more in. On a starved processor, refusals and their retries would fill every turn. */
const ADMISSIONS_PER_EXPIRY: number = 8;
/** What requests that wait for an edge may fill. The rest is for those that go to the core. */
const MOSTLY_TAKEN_SHARE: number = 0.75;

// Made once, because capturing a stack costs more than the rest of a refusal.
export const SLOW_DOWN: S3Error = new S3Error(
  'SlowDown',
  'The gateway is at its capacity. Reduce your request rate, and retry with backoff.',
  { 'retry-after': '1' },
);
const STALLED: S3Error = new S3Error('RequestTimeout', 'The body stalled, or came at less than 16 KiB a second.', {
  connection: 'close',
});

interface Waiter {
  readonly bufferBytes: number;
  admit(ticket: Ticket): void;
}

/**
 * Bounds the requests in flight and their memory. The next few wait their turn, briefly; the rest are refused.
 * Transfers of large objects may last for hours, so they are counted apart, and the store bounds their memory.
 */
export class Admission {
  readonly #limits: Limits;
  readonly #tickets: Set<Ticket> = new Set();
  readonly #transfers: Set<Ticket> = new Set();
  /** In order of arrival. */
  readonly #waiters: Set<Waiter> = new Set();
  #heldBytes: number = 0;
  #pausedRefusals: number = 0;
  #ticker: NodeJS.Timeout | undefined;
  #turnAllowance: number = ADMISSIONS_PER_TURN;
  #nextTurnAllowance: number | undefined;

  constructor(limits: Limits) {
    this.#limits = limits;
  }

  /** Whether a new request could not even wait. */
  get full(): boolean {
    return this.#waiters.size >= this.#limits.waiters;
  }

  get isMostlyTaken(): boolean {
    const { slots, bufferBytes } = this.#limits;
    return Math.max(this.#tickets.size / slots, this.#heldBytes / bufferBytes) > MOSTLY_TAKEN_SHARE;
  }

  /** Undefined for a refusal. The caller must `leave` with a ticket. */
  enter(bufferBytes: number): Promise<Ticket | undefined> {
    if (this.#waiters.size === 0 && this.#fits(bufferBytes)) return Promise.resolve(this.#issue(bufferBytes));
    if (this.full) return Promise.resolve(undefined);
    return new Promise((resolve) => {
      const timer = setTimeout(() => {
        this.#waiters.delete(waiter);
        resolve(undefined);
        this.#turnAllowance += ADMISSIONS_PER_EXPIRY;
        this.#admitWaiters();
      }, this.#limits.waitMs);
      const admit = (ticket: Ticket): void => {
        clearTimeout(timer);
        resolve(ticket);
      };
      const waiter: Waiter = { bufferBytes, admit };
      this.#waiters.add(waiter);
    });
  }

  /** Trades the ticket's slot for a place among the transfers, unless it has one already. */
  beginTransfer(ticket: Ticket): void {
    if (this.#transfers.has(ticket)) return;
    if (this.#transfers.size >= this.#limits.transfers) throw SLOW_DOWN;
    this.leave(ticket);
    this.#transfers.add(ticket);
  }

  leave(ticket: Ticket): void {
    this.#transfers.delete(ticket);
    if (this.#tickets.delete(ticket)) this.#heldBytes -= ticket.bufferBytes;
    this.#admitWaiters();
  }

  /** A refused client may retry at once. Without this pause, refusing would take the processor from serving. */
  async pauseRefusal(): Promise<void> {
    await sleep(Math.min(this.#pausedRefusals++ * REFUSAL_SPACING_MS, REFUSAL_PAUSE_MAX_MS));
    this.#pausedRefusals--;
  }

  /** Node accepts one connection a turn, so turns must be short while others may be waiting to connect. */
  noteConnection(): void {
    this.#planNextTurn(ADMISSIONS_PER_CONNECTING_TURN);
  }

  #planNextTurn(allowance: number): void {
    if (this.#nextTurnAllowance === undefined) setImmediate(() => this.#beginTurn());
    this.#nextTurnAllowance = Math.min(this.#nextTurnAllowance ?? allowance, allowance);
  }

  #beginTurn(): void {
    this.#turnAllowance = this.#nextTurnAllowance ?? ADMISSIONS_PER_TURN;
    this.#nextTurnAllowance = undefined;
    if (this.#turnAllowance < ADMISSIONS_PER_TURN) this.#planNextTurn(ADMISSIONS_PER_TURN);
    this.#admitWaiters();
  }

  #fits(bufferBytes: number): boolean {
    if (this.#turnAllowance === 0) return false;
    return this.#tickets.size < this.#limits.slots && this.#heldBytes + bufferBytes <= this.#limits.bufferBytes;
  }

  #issue(bufferBytes: number): Ticket {
    const ticket = new Ticket(bufferBytes);
    this.#tickets.add(ticket);
    this.#heldBytes += bufferBytes;
    this.#turnAllowance--;
    this.#planNextTurn(ADMISSIONS_PER_TURN);
    this.#ticker ??= setInterval(() => this.#tick(), TICK_MS).unref();
    return ticket;
  }

  #admitWaiters(): void {
    for (const waiter of this.#waiters) {
      if (!this.#fits(waiter.bufferBytes)) return;
      this.#waiters.delete(waiter);
      waiter.admit(this.#issue(waiter.bufferBytes));
    }
  }

  #tick(): void {
    const { slots, bufferBytes, stallMs, lateMs, transferStallMs } = this.#limits;
    let lateSlots = 0;
    let lateBytes = 0;
    for (const ticket of this.#tickets) {
      ticket.noteTime(TICK_MS);
      if (ticket.behindMs > stallMs) {
        ticket.interrupt(STALLED);
      } else if (ticket.behindMs > lateMs && this.#waiters.size > 0) {
        lateSlots++;
        lateBytes += ticket.bufferBytes;
        if (lateSlots > slots / 2 || lateBytes > bufferBytes / 2) ticket.interrupt(SLOW_DOWN);
      }
    }
    for (const ticket of this.#transfers) {
      ticket.noteTime(TICK_MS);
      if (ticket.behindMs > transferStallMs) ticket.interrupt(STALLED);
    }
    if (this.#tickets.size + this.#transfers.size === 0) {
      clearInterval(this.#ticker);
      this.#ticker = undefined;
    }
  }
}
