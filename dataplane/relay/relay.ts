import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Server, type Socket } from 'node:net';
import type { RelayTable } from '../../links/routes.js';
import { readHello } from './client-hello.js';

export interface RelayLimits {
  readonly connections: number;
  /** Of those, how many may not yet have named a server. */
  readonly waiting: number;
  readonly helloMs: number;
  /** Less than a caller waits, so that it is told where the fault is. */
  readonly connectMs: number;
  /** Pods ping each other every 2 s. */
  readonly idleMs: number;
}

const LIMITS: RelayLimits = { connections: 8192, waiting: 1024, helloMs: 10_000, connectMs: 2000, idleMs: 30_000 };

const OUTCOMES = ['relayed', 'unknown-name', 'server-down', 'not-tls', 'timed-out', 'too-many'] as const;
export type Outcome = (typeof OUTCOMES)[number];

/** Fatal TLS alerts, which need no key before the handshake: unrecognized_name and internal_error. */
const ALERTS: Partial<Record<Outcome, Buffer>> = {
  'unknown-name': Buffer.from([21, 3, 3, 0, 2, 2, 112]),
  'server-down': Buffer.from([21, 3, 3, 0, 2, 2, 80]),
};

/** A region's door. It passes TCP on by the TLS server name, to the servers in its table, and sees nothing inside. */
export class Relay {
  table: RelayTable;
  readonly counts = new Map<Outcome, number>(OUTCOMES.map((outcome) => [outcome, 0]));
  readonly #limits: RelayLimits;
  readonly #server: Server = createServer({ noDelay: true }, (caller) => this.#greet(caller));
  readonly #callers = new Set<Socket>();
  /** Oldest first. */
  readonly #waiting = new Set<Socket>();

  constructor(table: RelayTable, limits: Partial<RelayLimits> = {}) {
    this.table = table;
    this.#limits = { ...LIMITS, ...limits };
    this.#server.maxConnections = this.#limits.connections;
    this.#server.on('drop', () => this.#count('too-many'));
  }

  get connectionCount(): number {
    return this.#callers.size;
  }

  /** Resolves to the port. */
  async listen(port: number, host?: string): Promise<number> {
    await once(this.#server.listen({ port, host, backlog: this.#limits.waiting }), 'listening');
    // Such as a lack of descriptors, which must not end the connections that there are.
    this.#server.on('error', () => this.#count('too-many'));
    return (this.#server.address() as AddressInfo).port;
  }

  close(): void {
    this.#server.close();
    for (const caller of this.#callers) caller.destroy();
  }

  #count(outcome: Outcome): void {
    this.counts.set(outcome, (this.counts.get(outcome) ?? 0) + 1);
  }

  #refuse(caller: Socket, outcome: Outcome): void {
    this.#waiting.delete(caller);
    this.#count(outcome);
    const alert = ALERTS[outcome];
    if (alert === undefined) caller.destroy();
    else caller.end(alert, () => caller.destroy());
  }

  #greet(caller: Socket): void {
    // A pod names its server at once, so those that only hold a place are the ones to lose it.
    const [oldest] = this.#waiting;
    if (oldest !== undefined && this.#waiting.size >= this.#limits.waiting) this.#refuse(oldest, 'too-many');
    this.#callers.add(caller);
    this.#waiting.add(caller);
    const timer = setTimeout(() => this.#refuse(caller, 'timed-out'), this.#limits.helloMs);
    caller.on('error', () => undefined);
    caller.once('close', () => {
      clearTimeout(timer);
      this.#callers.delete(caller);
      this.#waiting.delete(caller);
    });
    let received: Buffer = Buffer.alloc(0);
    const onData = (chunk: Buffer): void => {
      received = Buffer.concat([received, chunk]);
      const hello = readHello(received);
      if (hello.kind === 'incomplete') return;
      clearTimeout(timer);
      caller.pause().off('data', onData);
      this.#waiting.delete(caller);
      const address = hello.kind === 'named' ? this.table.get(hello.serverName) : undefined;
      if (address !== undefined) this.#join(caller, address, received);
      else this.#refuse(caller, hello.kind === 'named' ? 'unknown-name' : 'not-tls');
    };
    caller.on('data', onData);
  }

  #join(caller: Socket, address: string, hello: Buffer): void {
    const mark = address.lastIndexOf(':');
    const host = address.slice(0, mark).replace(/^\[|\]$/g, '');
    const server = connect({
      host,
      port: Number(address.slice(mark + 1)),
      noDelay: true,
      timeout: this.#limits.connectMs,
    });
    let isJoined = false;
    server.on('error', () => undefined).on('timeout', () => server.destroy());
    server.once('connect', () => {
      isJoined = true;
      this.#count('relayed');
      server.setTimeout(this.#limits.idleMs).write(hello);
      caller.setTimeout(this.#limits.idleMs, () => caller.destroy());
      caller.pipe(server).pipe(caller);
    });
    server.once('close', () => {
      if (isJoined) caller.destroySoon();
      else if (!caller.destroyed) this.#refuse(caller, 'server-down');
    });
    caller.once('close', () => (isJoined ? server.destroySoon() : server.destroy()));
  }
}
