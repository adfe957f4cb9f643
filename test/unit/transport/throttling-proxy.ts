import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';

const STEP_MS = 10;
/** For each connection and direction. It stands for the buffers of the kernels and routers on the way. */
const BUFFER_BYTES = 4 * 1024 * 1024;

interface Flow {
  readonly from: Socket;
  readonly to: Socket;
  readonly chunks: Buffer[];
  bytes: number;
}

/** A link of some rate in each direction, which the TCP connections through it share equally. */
export class SlowLink {
  /** Nothing passes, and neither end is told. */
  isDead = false;
  /** Connections that were made through it. */
  connections = 0;
  readonly carriedBytes = { up: 0, down: 0 };
  readonly #flows = { up: new Set<Flow>(), down: new Set<Flow>() };
  readonly #servers: ReturnType<typeof createServer>[] = [];
  readonly #timer: NodeJS.Timeout;

  constructor(megabitsPerSecond: number) {
    let lastMs = performance.now();
    this.#timer = setInterval(() => {
      const budgetBytes = Math.min(100, performance.now() - lastMs) * megabitsPerSecond * 125;
      lastMs = performance.now();
      for (const way of this.isDead ? [] : ['up', 'down']) this.#carry(way, budgetBytes);
    }, STEP_MS);
  }

  /** Gives a loopback port that leads over the link to `targetPort`. */
  async to(targetPort: number): Promise<number> {
    const server = createServer({ noDelay: true }, (client) => {
      const target = connect({ port: targetPort, host: '127.0.0.1', noDelay: true });
      this.connections++;
      this.#add('up', client, target);
      this.#add('down', target, client);
    });
    this.#servers.push(server);
    await once(server.listen(0, '127.0.0.1'), 'listening');
    return (server.address() as AddressInfo).port;
  }

  close(): void {
    clearInterval(this.#timer);
    for (const server of this.#servers) server.close();
    for (const { from } of [...this.#flows.up, ...this.#flows.down]) from.destroy();
  }

  #add(way: string, from: Socket, to: Socket): void {
    const flow = { from, to, chunks: [], bytes: 0 };
    this.#flows[way].add(flow);
    from.on('data', (chunk) => {
      flow.chunks.push(chunk);
      flow.bytes += chunk.length;
      if (flow.bytes > BUFFER_BYTES) from.pause();
    });
    from.on('error', () => undefined);
    from.on('close', () => {
      this.#flows[way].delete(flow);
      if (!this.isDead) to.destroy();
    });
  }

  #carry(way: string, budgetBytes: number): void {
    const waiting = [...this.#flows[way]].filter((flow) => flow.bytes > 0).sort((a, b) => a.bytes - b.bytes);
    let leftBytes = budgetBytes;
    for (const [index, flow] of waiting.entries()) {
      let share = Math.min(flow.bytes, Math.floor(leftBytes / (waiting.length - index)));
      flow.bytes -= share;
      leftBytes -= share;
      this.carriedBytes[way] += share;
      while (share > 0) {
        const chunk = flow.chunks.shift();
        if (chunk.length > share) flow.chunks.unshift(chunk.subarray(share));
        flow.to.write(chunk.subarray(0, share));
        share -= chunk.length;
      }
      if (flow.bytes <= BUFFER_BYTES) flow.from.resume();
    }
  }
}
