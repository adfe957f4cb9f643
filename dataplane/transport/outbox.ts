import { encode } from '../../proto/encode.js';
import { Envelope, type Frame } from '../../proto/generated/ramet/v1/peer.js';

/** Holds all the stripes that one gateway can have under way. */
export const OUTBOX_MAX_BYTES: number = 48 * 1024 * 1024;
const FRAME_TARGET_BYTES: number = 1024 * 1024;
/** What a queued message costs in memory beyond its bytes, roughly. */
const MESSAGE_OVERHEAD_BYTES: number = 256;

const TIMER_STEP_MS: number = 1;

export interface FrameSink {
  write(frame: Frame, onSent: (error?: Error | null) => void): unknown;
}

/**
 * The messages that wait for one stream. One frame is in flight at a time, and the next takes all that has queued
 * meanwhile. A full outbox drops what it is given, so that a frozen peer costs a bounded amount of memory.
 */
export class Outbox {
  readonly #sink: FrameSink;
  readonly #delayMs: () => number;
  readonly #queue: { readonly bytes: Uint8Array; readonly dueAtMs: number }[] = [];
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
    const bytes = encode(Envelope, envelope);
    this.#queue.push({ bytes, dueAtMs: performance.now() + this.#delayMs() });
    this.#sizeBytes += bytes.length + MESSAGE_OVERHEAD_BYTES;
    if (this.#isBusy) return;
    this.#isBusy = true;
    setImmediate(() => this.#flush());
  }

  #flush(): void {
    const horizonMs = performance.now() + TIMER_STEP_MS;
    const envelopes: Uint8Array[] = [];
    let frameBytes = 0;
    for (const { bytes, dueAtMs } of this.#queue) {
      if (dueAtMs > horizonMs || frameBytes >= FRAME_TARGET_BYTES) break;
      envelopes.push(bytes);
      frameBytes += bytes.length + MESSAGE_OVERHEAD_BYTES;
    }
    if (envelopes.length > 0) {
      this.#queue.splice(0, envelopes.length);
      this.#sink.write({ envelopes }, (error) => {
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
