import type { ServerResponse } from 'node:http';
import type { Socket } from 'node:net';

const PIPELINED_MAX: number = 16;

/**
 * Bounds the open connections. At the bound, a newcomer displaces the connection that has gone longest without
 * authenticated work, so that merely holding connections open shuts nobody out.
 */
export class Connections {
  readonly #max: number;
  /** Oldest first. */
  readonly #spare: Set<Socket> = new Set();
  readonly #working: Set<Socket> = new Set();
  readonly #pipelined: WeakMap<Socket, number> = new WeakMap();

  constructor(max: number) {
    this.#max = max;
  }

  add(socket: Socket): void {
    this.#spare.add(socket);
    socket.once('close', () => {
      this.#spare.delete(socket);
      this.#working.delete(socket);
    });
    if (this.#spare.size + this.#working.size <= this.#max) return;
    const [oldest = socket] = this.#spare;
    this.#spare.delete(oldest);
    oldest.destroy();
  }

  markWorking(socket: Socket): void {
    if (this.#spare.delete(socket)) this.#working.add(socket);
  }

  markSpare(socket: Socket): void {
    if (this.#working.delete(socket)) this.#spare.add(socket);
  }

  /** Node hands over pipelined requests all at once. They run in turn, so a connection holds one slot at most. */
  inTurn(response: ServerResponse, serve: () => void): void {
    const { socket } = response.req;
    if (response.socket !== null) {
      serve();
      return;
    }
    const count = (change: number): number => {
      const total = (this.#pipelined.get(socket) ?? 0) + change;
      this.#pipelined.set(socket, total);
      return total;
    };
    if (count(1) > PIPELINED_MAX) socket.destroy();
    response.once('socket', () => {
      count(-1);
      setImmediate(serve);
    });
  }
}
