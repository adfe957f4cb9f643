import { Metadata, type Server, type ServerDuplexStream, status } from '@grpc/grpc-js';
import type { Epoch } from '../../proto/generated/ramet/v1/control.js';
import { Envelope, type Frame, PeerService } from '../../proto/generated/ramet/v1/peer.js';
import { podId } from '../../proto/seats.js';
import type { Connection, Log, NetworkListener, NodeId } from '../ports/ports.js';
import { describePlan, type Greeting, greetingHeaders, readGreeting } from './greeting.js';
import { bindGrpcServer, createGrpcServer } from './grpc-settings.js';
import type { LinkCredentials } from './link-credentials.js';
import { type FrameSink, Outbox } from './outbox.js';
import { StandingStream } from './standing-stream.js';

const CALLERS_MAX: number = 1024;

type IncomingCall = ServerDuplexStream<Frame, Frame>;

export interface GrpcNetworkOptions {
  readonly self: Greeting;
  readonly className: string;
  readonly epoch: Epoch;
  readonly credentials: LinkCredentials;
  readonly delayLinks: boolean;
  readonly log: Log;
}

/** By pod id. */
function serversOf({
  sites,
  fragmentServers,
}: Epoch): Map<NodeId, { readonly region: string; readonly address: string }> {
  const seats = [...sites.map((site) => ({ ...site, id: site.region })), ...fragmentServers];
  return new Map(
    seats.flatMap(({ id, region, addresses }) =>
      addresses.map((address, replica) => [podId(id, replica), { region, address }] as const),
    ),
  );
}

/**
 * One pod's streams in one epoch. It dials every other server; gateways have no address, and are reached on their own
 * streams.
 */
export class GrpcNetwork implements Connection {
  readonly #options: GrpcNetworkOptions;
  readonly #plan: string;
  readonly #dialled = new Map<NodeId, StandingStream<Frame, Frame>>();
  readonly #outboxes = new Map<NodeId, Outbox>();
  #epoch: Epoch;
  #servers: ReturnType<typeof serversOf> = new Map();
  #server: Server | undefined;
  /** Messages that arrive while there is none are dropped. */
  listener: NetworkListener | undefined;

  constructor(options: GrpcNetworkOptions) {
    this.#options = options;
    this.#epoch = options.epoch;
    this.#plan = describePlan(options.className, options.epoch);
    this.reconfigure(options.epoch);
  }

  send(to: NodeId, envelope: Envelope): void {
    this.#outboxes.get(to)?.push(envelope);
  }

  /** Resolves to the port. */
  listen(address: string): Promise<number> {
    this.#server = createGrpcServer();
    this.#server.addService(PeerService, { exchange: (call: IncomingCall): void => this.#answer(call) });
    return bindGrpcServer(this.#server, address, this.#options.credentials.forServer());
  }

  reconfigure(epoch: Epoch): void {
    const before = this.#servers;
    this.#epoch = epoch;
    this.#servers = serversOf(epoch);
    for (const [id, stream] of this.#dialled) {
      if (this.#servers.has(id)) continue;
      stream.close();
      this.#dialled.delete(id);
      this.#outboxes.delete(id);
    }
    for (const [id, { region, address }] of this.#servers) {
      const stream = this.#dialled.get(id);
      if (stream && address !== before.get(id)?.address) stream.redial('The server has a new address');
      else if (!stream && id !== this.#options.self.id) this.#dialled.set(id, this.#dial(id, region));
    }
  }

  /** For one user after another. Closing it leaves the streams open. */
  lend(): Connection {
    const network = this;
    return {
      send: (to, envelope) => network.send(to, envelope),
      reconfigure: (epoch) => network.reconfigure(epoch),
      set listener(listener: NetworkListener | undefined) {
        network.listener = listener;
      },
      close(): void {
        network.listener = undefined;
      },
    };
  }

  close(): void {
    this.listener = undefined;
    for (const stream of this.#dialled.values()) stream.close();
    this.#outboxes.clear();
    this.#server?.forceShutdown();
  }

  #addressOf(server: string): string {
    return this.#servers.get(server)?.address ?? '';
  }

  #dial(server: NodeId, region: string): StandingStream<Frame, Frame> {
    const { self, credentials, log } = this.#options;
    return new StandingStream<Frame, Frame>({
      method: PeerService.exchange,
      credentials,
      headers: greetingHeaders(self, server, this.#plan),
      address: (): string => this.#addressOf(server),
      onOpen: (stream): void => {
        this.#outboxes.set(server, this.#outboxFor(stream, region));
        this.listener?.onLinkChange(server, true);
      },
      onMessage: (frame): void => this.#deliver(server, frame),
      onClose: (reason): void => {
        log.warn({ server, address: this.#addressOf(server), reason }, 'no stream to a server');
        this.#outboxes.delete(server);
        this.listener?.onLinkChange(server, false);
      },
    });
  }

  #answer(call: IncomingCall): void {
    const refuse = (code: status, details: string): void => void call.emit('error', { code, details });
    const { self, credentials } = this.#options;
    const caller = readGreeting(call.metadata, self.id, this.#plan);
    if (!credentials.verify(call)) refuse(status.UNAUTHENTICATED, 'These are not the credentials of this class.');
    else if (typeof caller === 'string') refuse(status.FAILED_PRECONDITION, caller);
    else if (this.#outboxes.size >= CALLERS_MAX) refuse(status.RESOURCE_EXHAUSTED, 'Too many gateways.');
    else this.#admit(call, caller);
  }

  #admit(call: IncomingCall, caller: Greeting): void {
    const outbox = this.#dialled.has(caller.id) ? undefined : this.#outboxFor(call, caller.region);
    if (outbox) this.#outboxes.set(caller.id, outbox);
    const forget = (): void => {
      if (this.#outboxes.get(caller.id) === outbox) this.#outboxes.delete(caller.id);
    };
    for (const ending of ['end', 'cancelled', 'error', 'close']) call.on(ending, forget);
    call.on('end', () => call.end());
    call.on('data', (frame: Frame) => this.#deliver(caller.id, frame));
    call.sendMetadata(new Metadata());
  }

  #outboxFor(sink: FrameSink, region: string): Outbox {
    const { self, delayLinks } = this.#options;
    const oneWayMs = (): number =>
      this.#epoch.links.find(({ from, to }) => from === self.region && to === region)?.oneWayMs ?? 0;
    return new Outbox(sink, delayLinks ? oneWayMs : (): number => 0);
  }

  #deliver(from: NodeId, frame: Frame): void {
    for (const bytes of frame.envelopes) {
      let envelope: Envelope;
      try {
        envelope = Envelope.decode(bytes);
      } catch (error) {
        this.#options.log.warn({ from, reason: String(error) }, 'dropped a frame that does not decode');
        return;
      }
      this.listener?.onMessage(from, envelope);
    }
  }
}
