import type { EventEmitter } from 'node:events';
import type { S3Error } from './s3-error.js';

/** 16 KiB/s. Measuring a rate, and not silence, stops a client from keeping its slot with a byte now and then. */
const RATE_MIN_BYTES_PER_MS: number = 16.384;

/** An admitted request's share of the gateway, and how long its client has kept that share waiting. */
export class Ticket {
  readonly bufferBytes: number;
  #behindMs: number = 0;
  #interrupt: ((error: S3Error) => void) | undefined;

  constructor(bufferBytes: number) {
    this.bufferBytes = bufferBytes;
  }

  /** Zero unless it waits for its client, so that time in the store is never held against it. */
  get behindMs(): number {
    return this.#interrupt === undefined ? 0 : this.#behindMs;
  }

  /** Until one of the events. Rejects if the wait is interrupted. */
  waitForClient(emitter: EventEmitter, events: readonly string[]): Promise<void> {
    return new Promise((resolve, reject) => {
      const stop = (): void => {
        this.#interrupt = undefined;
        for (const event of events) emitter.off(event, wake);
      };
      const wake = (): void => {
        stop();
        resolve();
      };
      this.#interrupt = (error) => {
        stop();
        reject(error);
      };
      for (const event of events) emitter.on(event, wake);
    });
  }

  /** Makes up for lost time, but saves none for later. */
  noteProgress(sizeBytes: number): void {
    this.#behindMs = Math.max(0, this.#behindMs - sizeBytes / RATE_MIN_BYTES_PER_MS);
  }

  noteTime(elapsedMs: number): void {
    if (this.#interrupt !== undefined) this.#behindMs += elapsedMs;
  }

  interrupt(error: S3Error): void {
    this.#interrupt?.(error);
  }
}
