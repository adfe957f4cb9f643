import type { Server } from 'node:http';
import type { Socket } from 'node:net';
import { Duplex } from 'node:stream';

/** No method of HTTP/1.1 begins as the preface of HTTP/2 does. */
const PREFACE: string = 'PRI';

export interface Http2Service {
  take(connection: Duplex): void;
  /** Lets the calls under way end. */
  drain(): void;
}

/** Node's HTTP/2 throws, where nothing can catch it, on a TLS socket whose first bytes have been read and put back. */
function bridge(socket: Socket, first: Buffer): Duplex {
  const connection = new Duplex({
    allowHalfOpen: false,
    read: (): void => void socket.resume(),
    write: (chunk: Buffer, _encoding, done): void => void socket.write(chunk, () => done()),
    final: (done): void => void socket.end(() => done()),
    destroy(_error, done): void {
      socket.destroy();
      done(null);
    },
  });
  connection.push(first);
  socket.on('data', (chunk: Buffer) => connection.push(chunk) || socket.pause());
  for (const ending of ['end', 'error', 'close']) socket.on(ending, () => connection.destroy());
  return connection;
}

/**
 * Lets gRPC share the S3 ports, and so their Services, certificates and network policies. Must be called before any
 * other listener for connections is added. The service is started for its first caller.
 */
export function divertHttp2(server: Server, silenceMaxMs: number, start: () => Http2Service): void {
  const [serveHttp1] = server.listeners('connection') as ((socket: Socket) => void)[];
  const silent = new Set<Socket>();
  let service: Http2Service | undefined;
  server.removeAllListeners('connection').on('connection', (socket: Socket) => {
    const hangUp = (): void => void socket.destroy();
    const timer = setTimeout(hangUp, silenceMaxMs);
    const forget = (): void => {
      clearTimeout(timer);
      silent.delete(socket);
      socket.off('end', hangUp).off('close', forget);
    };
    silent.add(socket);
    socket.on('error', hangUp).on('end', hangUp).on('close', forget);
    socket.once('data', (first: Buffer) => {
      forget();
      socket.off('error', hangUp);
      if (first.toString('latin1', 0, PREFACE.length) === PREFACE) {
        service ??= start();
        service.take(bridge(socket, first));
      } else {
        serveHttp1?.call(server, socket);
        // In this turn: from now on the parser reads past the stream, and later bytes could overtake these.
        socket.emit('data', first);
      }
    });
  });
  // Node calls this when the server closes, and knows only the connections that it has been given.
  const closeIdle = server.closeIdleConnections.bind(server);
  server.closeIdleConnections = (): void => {
    closeIdle();
    for (const socket of silent) socket.destroy();
    service?.drain();
  };
}
