import type { Socket } from 'node:net';
import type { Frame } from '../../proto/generated/ramet/v1/peer.js';
import { type FramePieces, RECEIPTS } from './frames.js';

export const WATCH_TICK_MS: number = 100;
/** Counted in ticks, so that a process that was itself held up does not blame its peers. Idle peers ping every 2 s. */
const SILENT_TICKS_MAX: number = 7000 / WATCH_TICK_MS;
const RECEIPT_TICKS: number = 1000 / WATCH_TICK_MS;
/** More than pings and heartbeats come to. */
const BULK_BYTES: number = 1024;
const RECEIPT_BYTES: number = 16 * 1024;

export interface WatchedStream {
  readonly writable: boolean;
  readonly writableLength: number;
  write(frame: FramePieces): unknown;
  on(event: 'data', listener: (frame: Frame) => void): unknown;
}

/**
 * Tells a slow link from a dead one, by the bytes that arrive. A ping cannot: on a slow link it waits behind the data.
 * An end that only sends would hear nothing, so the end that receives sends it receipts, which go the other way.
 */
export class StreamWatch {
  readonly #stream: WatchedStream;
  readonly #socket: Socket;
  readonly #onProgress: () => void;
  #bytesRead: number;
  #hasFrameEnded = false;
  #silentTicks = 0;
  #sinceReceipt = { ticks: 0, bytes: 0 };

  /** `onProgress` is called while a long frame is on its way, in either direction. */
  constructor(stream: WatchedStream, socket: Socket, onProgress: () => void) {
    this.#stream = stream;
    this.#socket = socket;
    this.#onProgress = onProgress;
    this.#bytesRead = socket.bytesRead;
    stream.on('data', ({ isArriving }) => {
      this.#hasFrameEnded = true;
      if (isArriving) onProgress();
    });
  }

  get isOver(): boolean {
    return this.#socket.destroyed || !this.#stream.writable;
  }

  /** Ends the connection to a frozen or vanished peer, and with it all that is queued for that peer. */
  tick(): void {
    const newBytes = this.#socket.bytesRead - this.#bytesRead;
    const isArriving = newBytes >= BULK_BYTES && !this.#hasFrameEnded;
    const since = this.#sinceReceipt;
    this.#bytesRead += newBytes;
    this.#hasFrameEnded = false;
    this.#silentTicks = newBytes > 0 ? 0 : this.#silentTicks + 1;
    since.ticks++;
    since.bytes += newBytes;
    if (this.#silentTicks >= SILENT_TICKS_MAX) this.#socket.destroy();
    if (isArriving) this.#onProgress();
    const isReceiptDue = isArriving || (since.ticks >= RECEIPT_TICKS && since.bytes >= RECEIPT_BYTES);
    // What is already waiting to leave will do as well, and receipts must not pile up behind it.
    if (!isReceiptDue || this.#stream.writableLength > 0) return;
    this.#sinceReceipt = { ticks: 0, bytes: 0 };
    this.#stream.write(isArriving ? RECEIPTS.arriving : RECEIPTS.plain);
  }
}
