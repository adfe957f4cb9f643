import type { Duplex } from 'node:stream';

export const REQUEST_MAX_BYTES: number = 1024 * 1024;
/** Charged for each call, so that a bound in bytes also bounds their number. */
export const CALL_BYTES: number = 32 * 1024;
/** More than one connection can use. */
const ARRIVING_MAX_BYTES: number = 80 * 1024 * 1024;

interface Arriving {
  /** One that is cancelled before it is whole stays counted, since its bytes stay until the client ends the stream. */
  readonly calls: number;
  readonly sizeBytes: number;
}

function costBytes({ calls, sizeBytes }: Arriving): number {
  return calls * CALL_BYTES + sizeBytes;
}

/**
 * Bounds the memory of requests that are still arriving. A signature covers the whole request, so anybody can begin
 * them. At the bound the connection that holds the most is closed, so that holding much shuts nobody else out.
 */
export class Intake {
  readonly #connections = new Map<Duplex, Arriving>();
  #heldBytes = 0;

  watch(connection: Duplex): void {
    this.#connections.set(connection, { calls: 0, sizeBytes: 0 });
    connection.on('data', (chunk: Buffer) => this.#count(connection, 0, chunk.length));
    connection.once('close', () => this.#forget(connection));
  }

  onCallBegun(connection: Duplex): void {
    this.#count(connection, 1, 0);
  }

  onCallWhole(connection: Duplex): void {
    this.#count(connection, -1, 0);
  }

  #count(connection: Duplex, moreCalls: number, moreBytes: number): void {
    const before = this.#connections.get(connection);
    if (!before) return;
    const calls = before.calls + moreCalls;
    // Which call a byte belongs to is not known here, only how many the unfinished ones can have.
    const after = { calls, sizeBytes: Math.min(before.sizeBytes + moreBytes, calls * REQUEST_MAX_BYTES) };
    this.#connections.set(connection, after);
    this.#heldBytes += costBytes(after) - costBytes(before);
    if (this.#heldBytes <= ARRIVING_MAX_BYTES) return;
    const [largest] = [...this.#connections].reduce((most, one) =>
      costBytes(one[1]) > costBytes(most[1]) ? one : most,
    );
    this.#forget(largest);
    largest.destroy();
  }

  #forget(connection: Duplex): void {
    const arriving = this.#connections.get(connection);
    if (arriving) this.#heldBytes -= costBytes(arriving);
    this.#connections.delete(connection);
  }
}
