import assert from 'node:assert';
import { X509Certificate } from 'node:crypto';
import type { Http2Server, ServerHttp2Session, ServerOptions } from 'node:http2';
import type { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import { type ChannelOptions, Server, ServerCredentials, type ServerDuplexStream } from '@grpc/grpc-js';
import { peerChainOf } from './chain.js';
import { type Identity, identityIn } from './identity.js';
import { LinkCredentials } from './link-credentials.js';

/** HTTP/2 moves one window in each round trip, so its default of 64 KiB would add round trips to a single write. */
const WINDOW_BYTES: number = 16 * 1024 * 1024;
const HANDSHAKE_TIMEOUT_MS: number = 15_000;
const CONNECTIONS_MAX: number = 8192;

const COMMON_OPTIONS: ChannelOptions = {
  'grpc.max_receive_message_length': 8 * 1024 * 1024,
  // Ends the connection to a frozen or vanished peer, and with it all that is queued for that peer.
  'grpc.keepalive_time_ms': 2000,
  'grpc.keepalive_timeout_ms': 5000,
  'grpc.enable_channelz': 0,
};

/**
 * For links that carry objects. A ping waits behind their data, so whoever uses them must watch for silence itself. The
 * pings go on, as what an idle peer is heard by.
 */
export const BULK_OPTIONS: ChannelOptions = { 'grpc.keepalive_timeout_ms': 600_000 };

export const CHANNEL_OPTIONS: ChannelOptions = {
  ...COMMON_OPTIONS,
  'grpc-node.flow_control_window': WINDOW_BYTES,
  'grpc.use_local_subchannel_pool': 1,
  'grpc.enable_http_proxy': 0,
  'grpc.enable_retries': 0,
  'grpc.service_config_disable_resolution': 1,
};

/** grpc-js has no option for a server's window. Its version is pinned, and a test shows that this still works. */
interface ServerInternals {
  readonly commonServerOptions: ServerOptions;
  readonly http2Servers: ReadonlyMap<Http2Server, unknown>;
}

/** With channelz off, grpc-js forgets its connections when it shuts down, and they keep the process alive. */
class ClosingServer extends Server {
  readonly #sockets = new Set<Socket>();

  adopt(socket: Socket): void {
    this.#sockets.add(socket);
    socket.once('close', () => this.#sockets.delete(socket));
  }

  socketOf(peer: string): Socket | undefined {
    return [...this.#sockets].find(({ remoteAddress, remotePort }) => `${remoteAddress}:${remotePort}` === peer);
  }

  override forceShutdown(): void {
    super.forceShutdown();
    for (const socket of this.#sockets) socket.destroy();
  }
}

/** Takes only callers with a valid certificate from a trusted authority. What each may do is for its service to say. */
class MutualTls extends ServerCredentials {
  readonly #credentials: LinkCredentials;

  constructor(credentials: LinkCredentials) {
    const options = { requestCert: true, rejectUnauthorized: true, handshakeTimeout: HANDSHAKE_TIMEOUT_MS };
    super(options, credentials.contextOptions);
    this.#credentials = credentials;
  }

  override _equals(other: ServerCredentials): boolean {
    return other === this;
  }

  attend(listener: Http2Server): void {
    const credentials = this.#credentials;
    const follow = (): void => this.updateSecureContextOptions(credentials.contextOptions);
    follow();
    listener.once('close', credentials.onChange(follow));
    listener.on('secureConnection', (socket: TLSSocket) => {
      const chain = peerChainOf(socket);
      // A handshake that resumes a session, or that began before a change, has not seen today's authorities.
      if (chain === undefined || credentials.expiryOf(chain) === undefined) socket.destroy();
      else credentials.guard(socket, chain);
    });
  }
}

export function createGrpcServer(options: ChannelOptions = {}): Server {
  const server = new ClosingServer({ ...COMMON_OPTIONS, 'grpc.max_connection_idle_ms': 10_000, ...options });
  const { commonServerOptions } = server as unknown as ServerInternals;
  commonServerOptions.settings = { initialWindowSize: WINDOW_BYTES, maxConcurrentStreams: 16 };
  return server;
}

/** Resolves to the port. */
export async function bindGrpcServer(
  server: Server,
  address: string,
  credentials: LinkCredentials | ServerCredentials,
): Promise<number> {
  const security = credentials instanceof LinkCredentials ? new MutualTls(credentials) : credentials;
  const port = await new Promise<number>((resolve, reject) => {
    server.bindAsync(address, security, (error, bound) => (error ? reject(error) : resolve(bound)));
  });
  const { http2Servers } = server as unknown as ServerInternals;
  assert(http2Servers.size > 0, 'grpc-js keeps its listeners in http2Servers');
  assert(server instanceof ClosingServer, 'the server comes from createGrpcServer');
  for (const listener of http2Servers.keys()) {
    listener.maxConnections = CONNECTIONS_MAX;
    listener.prependListener('connection', (socket: Socket) => server.adopt(socket));
    listener.on('session', (session: ServerHttp2Session) => session.setLocalWindowSize(WINDOW_BYTES));
    if (security instanceof MutualTls) security.attend(listener);
  }
  return port;
}

/** The TCP connection that a call came on, unless that has closed. */
export function socketOf(
  server: Server,
  call: Pick<ServerDuplexStream<unknown, unknown>, 'getPeer'>,
): Socket | undefined {
  assert(server instanceof ClosingServer, 'the server comes from createGrpcServer');
  return server.socketOf(call.getPeer());
}

/** Who has been proved to call. Undefined for a certificate that a shared authority made for something else. */
export function callerOf(call: Pick<ServerDuplexStream<unknown, unknown>, 'getAuthContext'>): Identity | undefined {
  const raw = call.getAuthContext().sslPeerCertificate?.raw;
  return raw && identityIn(new X509Certificate(raw));
}
