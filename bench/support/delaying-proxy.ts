import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';

/** Holds all that it is sent, so the only window is the one that the two ends keep above TCP. */
function relay(from: Socket, to: Socket, oneWayMs: number): void {
  from.setNoDelay();
  from.on('data', (bytes) => setTimeout(() => to.destroyed || to.write(bytes), oneWayMs));
  from.on('close', () => setTimeout(() => to.destroy(), oneWayMs));
  from.on('error', () => undefined);
}

/** Delays each byte to and from a loopback port. Resolves to its own port, and does not keep the process alive. */
export async function startDelayingProxy(targetPort: number, roundTripMs: number): Promise<number> {
  const server = createServer((near) => {
    const far = connect(targetPort, '127.0.0.1');
    relay(near, far, roundTripMs / 2);
    relay(far, near, roundTripMs / 2);
  });
  await once(server.listen(0, '127.0.0.1').unref(), 'listening');
  return (server.address() as AddressInfo).port;
}
