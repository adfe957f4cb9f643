import type { Duplex } from 'node:stream';

export const REQUEST_MAX_BYTES: number = 1024 * 1024;
/** Charged for each call, so that a bound in bytes also bounds their number. */
export const CALL_BYTES: number = 32 * 1024;
/** More than one connection's requests can use. */
const HELD_MAX_BYTES: number = 80 * 1024 * 1024;

interface Held {
  /** One that is cancelled before it is whole stays counted, since its bytes stay until the client ends the stream. */
  readonly calls: number;
  readonly requestBytes: number;
  readonly replyBytes: number;
}

function costBytes({ calls, requestBytes, replyBytes }: Held): number {
  return calls * CALL_BYTES + requestBytes + replyBytes;
}

/**
 * Bounds the memory that waits on clients: requests that are still arriving, and replies that are not yet read. A
 * signature covers the whole request, so anybody can begin one. At the bound the connection that holds the most is
 * closed, so that holding much shuts nobody else out.
 */
export class Intake {
  readonly #connections = new Map<Duplex, Held>();
  #heldBytes = 0;

  watch(connection: Duplex): void {
    this.#connections.set(connection, { calls: 0, requestBytes: 0, replyBytes: 0 });
    connection.on('data', (chunk: Buffer) => this.#count(connection, { requestBytes: chunk.length }));
    connection.once('close', () => this.#forget(connection));
  }

  onCallBegun(connection: Duplex): void {
    this.#count(connection, { calls: 1 });
  }

  onCallWhole(connection: Duplex): void {
    this.#count(connection, { calls: -1 });
  }

  /** Call what it returns once the reply has left. */
  onReply(connection: Duplex, sizeBytes: number): () => void {
    this.#count(connection, { replyBytes: sizeBytes });
    return () => this.#count(connection, { replyBytes: -sizeBytes });
  }

  #count(connection: Duplex, more: Partial<Held>): void {
    const before = this.#connections.get(connection);
    if (!before) return;
    const calls = before.calls + (more.calls ?? 0);
    // Which call a byte belongs to is not known here, only how many the unfinished ones can have.
    const requestBytes = Math.min(before.requestBytes + (more.requestBytes ?? 0), calls * REQUEST_MAX_BYTES);
    const after = { calls, requestBytes, replyBytes: before.replyBytes + (more.replyBytes ?? 0) };
    this.#connections.set(connection, after);
    this.#heldBytes += costBytes(after) - costBytes(before);
    if (this.#heldBytes <= HELD_MAX_BYTES) return;
    const [largest] = [...this.#connections].reduce((most, one) =>
      costBytes(one[1]) > costBytes(most[1]) ? one : most,
    );
    this.#forget(largest);
    largest.destroy();
  }

  #forget(connection: Duplex): void {
    const held = this.#connections.get(connection);
    if (held) this.#heldBytes -= costBytes(held);
    this.#connections.delete(connection);
  }
}
