import type { Socket } from 'node:net';
import { Metadata, type Server, type ServerDuplexStream, status } from '@grpc/grpc-js';
import { BULK_OPTIONS, bindGrpcServer, callerOf, createGrpcServer, socketOf } from '../../links/grpc-settings.js';
import { type LinkRole, nameOf } from '../../links/identity.js';
import { addressOf, type Target } from '../../links/link-channel.js';
import type { LinkCredentials } from '../../links/link-credentials.js';
import type { Epoch } from '../../proto/generated/ramet/v1/control.js';
import { Envelope, type Frame } from '../../proto/generated/ramet/v1/peer.js';
import { EDGE_EPOCH, podId, serverKey } from '../../proto/seats.js';
import type { Connection, Log, NetworkListener, NodeId } from '../ports/ports.js';
import { CALLER_END, type FramePieces, SERVER_END } from './frames.js';
import { describePlan, fitsCertificate, type Greeting, greetingHeaders, isVisitor, readGreeting } from './greeting.js';
import { type FrameSink, Outbox } from './outbox.js';
import { StandingStream } from './standing-stream.js';
import { StreamWatch, WATCH_TICK_MS, type WatchedStream } from './stream-watch.js';

const CALLERS_MAX: number = 1024;
/** Streams that the caller has given up may take a while to end here. */
const CALLER_STREAMS_MAX: number = 16;

type IncomingCall = ServerDuplexStream<Frame, FramePieces>;

export interface GrpcNetworkOptions {
  readonly self: Greeting;
  readonly className: string;
  readonly epoch: Epoch;
  readonly credentials: LinkCredentials;
  readonly delayLinks: boolean;
  readonly log: Log;
}

/** By pod id. */
function serversOf(className: string, { number, eventual, sites, fragmentServers }: Epoch): Map<NodeId, Target> {
  const keeper: LinkRole = number === EDGE_EPOCH ? 'edge' : eventual ? 'key-lookup' : 'acceptor';
  const seats = [
    ...sites.map((site) => ({ ...site, id: site.region, role: keeper })),
    ...fragmentServers.map((server) => ({ ...server, role: 'fragment-server' as const })),
  ];
  return new Map(
    seats.flatMap(({ id: seat, role, region, addresses }) =>
      addresses.map((address, replica): [NodeId, Target] => {
        const id = podId(seat, replica);
        return [id, { identity: { role, region, className }, key: serverKey({ epoch: number, id }), address }];
      }),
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
  readonly #dialled = new Map<NodeId, StandingStream<FramePieces, Frame>>();
  readonly #outboxes = new Map<NodeId, Outbox>();
  /** Of those that are not dialled, oldest first. A caller has two streams while one replaces the other. */
  readonly #visits = new Map<NodeId, readonly Outbox[]>();
  readonly #watches = new Set<StreamWatch>();
  readonly #watchTimer = setInterval(() => this.#tickWatches(), WATCH_TICK_MS).unref();
  #epoch: Epoch;
  #servers: ReadonlyMap<NodeId, Target> = new Map();
  #server: Server | undefined;
  #isRefusing = false;
  /** Messages that arrive while there is none are dropped. */
  listener: NetworkListener | undefined;

  constructor(options: GrpcNetworkOptions) {
    this.#options = options;
    this.#epoch = options.epoch;
    this.#plan = describePlan(options.className, options.epoch);
    this.reconfigure(options.epoch);
  }

  send(to: NodeId, envelope: Envelope): void {
    (this.#outboxes.get(to) ?? this.#visits.get(to)?.at(-1))?.push(envelope);
  }

  get visitors(): NodeId[] {
    return [...this.#visits.keys()].filter(isVisitor);
  }

  /** The streams that are open stay so. */
  refuseNewCallers(): void {
    this.#isRefusing = true;
  }

  /** Resolves to the port. */
  listen(address: string): Promise<number> {
    this.#server = createGrpcServer(BULK_OPTIONS);
    this.#server.addService({ exchange: SERVER_END }, { exchange: (call: IncomingCall): void => this.#answer(call) });
    return bindGrpcServer(this.#server, address, this.#options.credentials);
  }

  reconfigure(epoch: Epoch): void {
    const before = this.#servers;
    this.#epoch = epoch;
    this.#servers = serversOf(this.#options.className, epoch);
    for (const [id, stream] of this.#dialled) {
      if (this.#servers.has(id)) continue;
      stream.close();
      this.#dialled.delete(id);
      this.#outboxes.delete(id);
    }
    for (const [id, target] of this.#servers) {
      const stream = this.#dialled.get(id);
      if (stream && target.address !== before.get(id)?.address) stream.review();
      else if (!stream && id !== this.#options.self.id) this.#dialled.set(id, this.#dial(id, target));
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
    clearInterval(this.#watchTimer);
    for (const stream of this.#dialled.values()) stream.close();
    this.#outboxes.clear();
    this.#visits.clear();
    this.#server?.forceShutdown();
  }

  #dial(server: NodeId, first: Target): StandingStream<FramePieces, Frame> {
    const { self, credentials, log } = this.#options;
    const target = (): Target => this.#servers.get(server) ?? first;
    return new StandingStream<FramePieces, Frame>({
      method: CALLER_END,
      credentials,
      headers: greetingHeaders(self, server, this.#plan),
      channelOptions: BULK_OPTIONS,
      target,
      onOpen: (stream, socket): void => {
        this.#watch(stream, socket, server);
        this.#outboxes.set(server, this.#outboxFor(stream, first.identity.region));
        this.listener?.onLinkChange(server, true);
      },
      onMessage: (frame): void => this.#deliver(server, frame),
      onClose: (reason): void => {
        log.warn({ server, address: addressOf(credentials, target()), reason }, 'no stream to a server');
        this.#outboxes.delete(server);
        this.listener?.onLinkChange(server, false);
      },
    });
  }

  #answer(call: IncomingCall): void {
    const refuse = (code: status, details: string): void => void call.emit('error', { code, details });
    const { self, className } = this.#options;
    const proved = callerOf(call);
    const caller = readGreeting(call.metadata, self.id, this.#plan);
    if (proved?.className !== className) refuse(status.PERMISSION_DENIED, 'The certificate is not of this class.');
    else if (typeof caller === 'string') refuse(status.FAILED_PRECONDITION, caller);
    else if (!fitsCertificate(caller, proved, this.#epoch.number))
      refuse(status.PERMISSION_DENIED, `A certificate for ${nameOf(proved)} does not fit who the caller says it is.`);
    else if (this.#isRefusing) refuse(status.UNAVAILABLE, 'This server is stopping.');
    else if (this.#visits.size >= CALLERS_MAX || (this.#visits.get(caller.id)?.length ?? 0) >= CALLER_STREAMS_MAX)
      refuse(status.RESOURCE_EXHAUSTED, 'Too many gateways.');
    else this.#admit(call, caller);
  }

  #admit(call: IncomingCall, { id, region }: Greeting): void {
    const outbox = this.#dialled.has(id) ? undefined : this.#outboxFor(call, region);
    if (outbox) this.#visits.set(id, [...(this.#visits.get(id) ?? []), outbox]);
    const forget = (): void => {
      const left = this.#visits.get(id)?.filter((other) => other !== outbox) ?? [];
      if (left.length > 0) this.#visits.set(id, left);
      else this.#visits.delete(id);
    };
    for (const ending of ['end', 'cancelled', 'error', 'close']) call.on(ending, forget);
    call.on('end', () => call.end());
    call.on('data', (frame: Frame) => this.#deliver(id, frame));
    call.sendMetadata(new Metadata());
    this.#watch(call, this.#server && socketOf(this.#server, call), id);
  }

  #watch(stream: WatchedStream, socket: Socket | undefined, peer: NodeId): void {
    if (socket) this.#watches.add(new StreamWatch(stream, socket, () => this.listener?.onProgress?.(peer)));
  }

  #tickWatches(): void {
    for (const watch of this.#watches) {
      if (watch.isOver) this.#watches.delete(watch);
      else watch.tick();
    }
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
