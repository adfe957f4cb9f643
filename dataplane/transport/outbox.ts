import type { Envelope } from '../../proto/generated/ramet/v1/peer.js';
import { type FramePieces, frameOf } from './frames.js';

/** Holds all the stripes that one gateway can have under way. */
export const OUTBOX_MAX_BYTES: number = 48 * 1024 * 1024;
const FRAME_TARGET_BYTES: number = 1024 * 1024;
/** What a queued message costs in memory beyond its bytes, roughly. */
const MESSAGE_OVERHEAD_BYTES: number = 256;
/** A body may be a small part of a buffer that it keeps alive. So a long queue takes copies, whose size it knows. */
const BORROWING_MAX_BYTES: number = 4 * 1024 * 1024;

const TIMER_STEP_MS: number = 1;

export interface FrameSink {
  write(frame: FramePieces, onSent: (error?: Error | null) => void): unknown;
}

/**
 * The messages that wait for one stream. One frame is in flight at a time, and the next takes all that has queued
 * meanwhile. A full outbox drops what it is given, so that a frozen peer costs a bounded amount of memory.
 */
export class Outbox {
  readonly #sink: FrameSink;
  readonly #delayMs: () => number;
  readonly #queue: { readonly pieces: FramePieces; readonly sizeBytes: number; readonly dueAtMs: number }[] = [];
  #sizeBytes = 0;
  /** A frame is in flight, or a flush is scheduled. */
  #isBusy = false;

  /** `delayMs` stands in for distance where all regions share a machine. It is kept to within a millisecond. */
  constructor(sink: FrameSink, delayMs: () => number) {
    this.#sink = sink;
    this.#delayMs = delayMs;
  }

  get sizeBytes(): number {
    return this.#sizeBytes;
  }

  push(envelope: Envelope): void {
    if (this.#sizeBytes >= OUTBOX_MAX_BYTES) return;
    let pieces = frameOf(envelope);
    if (pieces.length > 1 && this.#sizeBytes >= BORROWING_MAX_BYTES) pieces = [Buffer.concat(pieces)];
    const sizeBytes = pieces.reduce((sum, piece) => sum + piece.length, MESSAGE_OVERHEAD_BYTES);
    const delayMs = this.#delayMs();
    this.#queue.push({ pieces, sizeBytes, dueAtMs: delayMs > 0 ? performance.now() + delayMs : 0 });
    this.#sizeBytes += sizeBytes;
    if (this.#isBusy) return;
    this.#isBusy = true;
    setImmediate(() => this.#flush());
  }

  #flush(): void {
    const horizonMs = performance.now() + TIMER_STEP_MS;
    const frame: Uint8Array[] = [];
    let frameBytes = 0;
    let count = 0;
    for (const { pieces, sizeBytes, dueAtMs } of this.#queue) {
      if (dueAtMs > horizonMs || frameBytes >= FRAME_TARGET_BYTES) break;
      for (const piece of pieces) frame.push(piece);
      frameBytes += sizeBytes;
      count++;
    }
    if (count > 0) {
      this.#queue.splice(0, count);
      this.#sink.write(frame, (error) => {
        this.#sizeBytes -= frameBytes;
        if (!error) this.#flush();
      });
      return;
    }
    const first = this.#queue[0];
    // Timers take whole milliseconds and fire a little late, so rounding mostly down comes out about even.
    if (first) setTimeout(() => this.#flush(), Math.max(1, Math.floor(first.dueAtMs - performance.now() + 0.25)));
    else this.#isBusy = false;
  }
}
