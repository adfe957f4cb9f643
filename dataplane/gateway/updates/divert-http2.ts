import type { Server } from 'node:http';
import type { Socket } from 'node:net';

/** No method of HTTP/1.1 begins as the preface of HTTP/2 does. */
const PREFACE: string = 'PRI';

export interface Http2Service {
  take(socket: Socket): void;
  /** Lets the calls under way end. */
  drain(): void;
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
      socket.off('error', hangUp).pause().unshift(first);
      if (first.toString('latin1', 0, PREFACE.length) === PREFACE) {
        service ??= start();
        service.take(socket);
      } else {
        serveHttp1?.call(server, socket);
        socket.resume();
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
