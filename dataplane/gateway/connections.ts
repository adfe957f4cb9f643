import type { ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';

const PIPELINED_MAX: number = 16;
/** A client that goes straight on to its next request has sent it by then. */
const NEXT_REQUEST_MS: number = 1000;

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
  readonly #latestResponses: WeakMap<Duplex, ServerResponse> = new WeakMap();
  #isDismissing = false;
  #quietAtMs = 0;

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

  /** Until it is finished. */
  latestResponseOn(socket: Duplex): ServerResponse | undefined {
    return this.#latestResponses.get(socket);
  }

  /** A client that is told to close moves on with no failed request. Closing its idle connection races with its next. */
  dismissClients(): void {
    if (this.#isDismissing) return;
    this.#isDismissing = true;
    for (const response of this.#unfinished()) this.#dismiss(response);
  }

  /**
   * False while the last bytes of a reply wait for its client, when Node already takes the connection for idle. And
   * just after the end of one that could no longer tell its client to close.
   */
  get mayCloseIdle(): boolean {
    return performance.now() >= this.#quietAtMs && !this.#unfinished().some(({ writableEnded }) => writableEnded);
  }

  /** Node hands over pipelined requests all at once. They run in turn, so a connection holds one slot at most. */
  inTurn(response: ServerResponse, serve: () => void): void {
    const { socket } = response.req;
    this.#latestResponses.set(socket, response);
    response.once('finish', () => {
      if (this.#latestResponses.get(socket) === response) this.#latestResponses.delete(socket);
    });
    if (this.#isDismissing) this.#dismiss(response);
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

  #unfinished(): ServerResponse[] {
    return [...this.#spare, ...this.#working].flatMap((socket) => this.#latestResponses.get(socket) ?? []);
  }

  #dismiss(response: ServerResponse): void {
    if (!response.headersSent) response.setHeader('Connection', 'close');
    else
      response.once('finish', () => {
        this.#quietAtMs = performance.now() + NEXT_REQUEST_MS;
      });
  }
}
