import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';

interface Direction {
  isHeld: boolean;
  bytes: number;
  readonly held: (() => void)[];
}

export interface DelayingProxy {
  readonly port: number;
  readonly up: Direction;
  readonly down: Direction;
  reset(): void;
  release(way: Direction): void;
  close(): void;
}

/**
 * Carries real TCP bytes to a loopback port, late. It takes all that it is sent, so the only window is the one that the
 * two ends keep above TCP. Either direction can be held up for as long as a test likes.
 */
export async function startProxy(
  targetPort: number,
  oneWayMs: number | ((client: Socket) => number) = 0,
): Promise<DelayingProxy> {
  const sockets = new Set<Socket>();
  const direction = (): Direction => ({ isHeld: false, bytes: 0, held: [] });
  const [up, down] = [direction(), direction()];

  function carry(from: Socket, to: Socket, way: Direction, delayMs: number): void {
    const later = (action: () => void): void => {
      setTimeout(() => (way.isHeld ? way.held.push(action) : action()), delayMs);
    };
    sockets.add(from);
    from.on('data', (chunk) => {
      way.bytes += chunk.length;
      later(() => to.write(chunk));
    });
    from.on('error', () => undefined);
    from.on('close', () => {
      sockets.delete(from);
      later(() => to.end());
    });
  }

  const server = createServer({ noDelay: true }, (client) => {
    const delayMs = typeof oneWayMs === 'number' ? oneWayMs : oneWayMs(client);
    const target = connect({ port: targetPort, host: '127.0.0.1', noDelay: true });
    carry(client, target, up, delayMs);
    carry(target, client, down, delayMs);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const reset = (): void => {
    for (const socket of sockets) socket.destroy();
  };
  return {
    port: (server.address() as AddressInfo).port,
    up,
    down,
    reset,
    release(way: Direction): void {
      way.isHeld = false;
      for (const action of way.held.splice(0)) action();
    },
    close(): void {
      server.close();
      reset();
    },
  };
}
