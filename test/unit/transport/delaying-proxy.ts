import { once } from 'node:events';
import { connect, createServer } from 'node:net';

/** Carries real TCP bytes to a port, late. Either direction can be held up for as long as a test likes. */
export async function startProxy(targetPort, oneWayMs = 0) {
  const sockets = new Set();
  const direction = () => ({ isHeld: false, bytes: 0, held: [] });
  const [up, down] = [direction(), direction()];

  function carry(from, to, way) {
    const later = (action) => setTimeout(() => (way.isHeld ? way.held.push(action) : action()), oneWayMs);
    sockets.add(from);
    from.on('data', (chunk) => {
      way.bytes += chunk.length;
      later(() => to.write(chunk));
    });
    from.on('error', () => undefined);
    from.on('close', () => later(() => to.end()));
  }

  const server = createServer({ noDelay: true }, (client) => {
    const target = connect({ port: targetPort, host: '127.0.0.1', noDelay: true });
    carry(client, target, up);
    carry(target, client, down);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const reset = () => {
    for (const socket of sockets) socket.destroy();
  };
  return {
    port: server.address().port,
    up,
    down,
    reset,
    release(way) {
      way.isHeld = false;
      for (const action of way.held.splice(0)) action();
    },
    close() {
      server.close();
      reset();
    },
  };
}
