import type { Socket } from 'node:net';
import { type ChannelOptions, type ClientDuplexStream, Metadata, type MethodDefinition } from '@grpc/grpc-js';
import { addressOf, LinkChannel, relayOf, type Target } from '../../links/link-channel.js';
import type { LinkCredentials } from '../../links/link-credentials.js';

/** grpc-js never gives up on a connection whose packets are dropped. */
const CONNECT_TIMEOUT_MS: number = 3000;
/** Further time once TCP has connected. To start again would only add to the work of a server that is busy. */
const HANDSHAKE_TIMEOUT_MS: number = 9000;
const RETRY_FIRST_MS: number = 50;
const RETRY_MAX_MS: number = 500;
/** While an outdated stream still serves, there is no hurry. */
const REPLACE_RETRY_MAX_MS: number = 4000;
/** How long a stream that has been replaced stays, for what is under way on it. */
const LINGER_MS: number = 2000;
const REVIEW_MAX_MS: number = 3_600_000;

export interface StandingStreamOptions<Sent, Received> {
  readonly method: MethodDefinition<Sent, Received>;
  readonly credentials: LinkCredentials;
  readonly headers: Readonly<Record<string, string>>;
  readonly channelOptions?: ChannelOptions;
  target(): Target;
  /** The server has taken the stream. With no `onClose` since the last, it replaces that one, which delivers on briefly. */
  onOpen(stream: ClientDuplexStream<Sent, Received>, socket: Socket | undefined): void;
  onMessage(message: Received): void;
  /** After a stream has ended, and after an attempt that failed for a new reason. */
  onClose(reason: string): void;
}

interface Attempt {
  readonly channel: LinkChannel;
  /** For what comes next: giving up, renewal or the end of lingering. */
  timer: NodeJS.Timeout;
  end(): void;
}

/**
 * Keeps one stream open. Each attempt has a channel of its own, and so looks the address up afresh. When certificates
 * or addresses change, the next stream is open before the last one ends.
 */
export class StandingStream<Sent, Received> {
  readonly #options: StandingStreamOptions<Sent, Received>;
  readonly #attempts = new Set<Attempt>();
  readonly #stopFollowing: () => void;
  #open: Attempt | undefined;
  #opening: Attempt | undefined;
  #retryTimer: NodeJS.Timeout | undefined;
  #retryMs = RETRY_FIRST_MS;
  #lastReason: string | undefined;
  #isClosed = false;

  constructor(options: StandingStreamOptions<Sent, Received>) {
    this.#options = options;
    this.#stopFollowing = options.credentials.onChange(() => this.review());
    this.review();
  }

  /** Dials, unless a stream is open and as it should be. For when the target has changed. */
  review(): void {
    if (this.#isClosed) return;
    const target = this.#options.target();
    clearTimeout(this.#retryTimer);
    if (this.#opening?.channel.isOutdated(target)) {
      this.#opening.end();
      this.#opening = undefined;
    }
    if (this.#opening === undefined && (this.#open?.channel.isOutdated(target) ?? true)) this.#dial(target);
  }

  close(): void {
    this.#isClosed = true;
    this.#stopFollowing();
    clearTimeout(this.#retryTimer);
    for (const attempt of this.#attempts) attempt.end();
    this.#options.credentials.reach.forget(this);
  }

  #dial(target: Target): void {
    const { method, credentials, headers, onMessage } = this.#options;
    if (addressOf(credentials, target) === '') {
      this.#retryTimer = setTimeout(() => this.#fail('The region has no address yet'));
      return;
    }
    const metadata = new Metadata();
    for (const [name, value] of Object.entries(headers)) metadata.set(name, value);
    const channel = new LinkChannel(credentials, target, this.#options.channelOptions);
    const { path, requestSerialize, responseDeserialize } = method;
    const stream = channel.client.makeBidiStreamRequest(path, requestSerialize, responseDeserialize, metadata);
    const giveUp = (): void => this.#lose(attempt, channel.explain());
    const checkProgress = (): void => {
      if (channel.hasConnected) attempt.timer = setTimeout(giveUp, HANDSHAKE_TIMEOUT_MS);
      else giveUp();
    };
    const attempt: Attempt = {
      channel,
      timer: setTimeout(checkProgress, CONNECT_TIMEOUT_MS),
      end: (): void => {
        if (!this.#attempts.delete(attempt)) return;
        clearTimeout(attempt.timer);
        stream.cancel();
        channel.close();
      },
    };
    this.#attempts.add(attempt);
    this.#opening = attempt;
    stream.on('metadata', () => {
      if (this.#attempts.has(attempt)) this.#adopt(attempt, stream);
    });
    stream.on('data', (message: Received) => {
      if (this.#attempts.has(attempt)) onMessage(message);
    });
    stream.on('error', (error: Error) => this.#lose(attempt, channel.explain(error.message)));
    stream.on('status', () => this.#lose(attempt, 'The peer ended the stream'));
  }

  #adopt(attempt: Attempt, stream: ClientDuplexStream<Sent, Received>): void {
    const replaced = this.#open;
    if (replaced !== undefined) {
      clearTimeout(replaced.timer);
      replaced.timer = setTimeout(replaced.end, LINGER_MS);
    }
    this.#open = attempt;
    this.#opening = undefined;
    this.#retryMs = RETRY_FIRST_MS;
    this.#lastReason = undefined;
    const awaitRenewal = (): void => {
      const leftMs = attempt.channel.renewAtMs - Date.now();
      if (leftMs > 0) attempt.timer = setTimeout(awaitRenewal, Math.min(leftMs, REVIEW_MAX_MS));
      else this.review();
    };
    clearTimeout(attempt.timer);
    attempt.timer = setTimeout(awaitRenewal);
    this.#noteReach(undefined);
    this.#options.onOpen(stream, attempt.channel.tcpSocket);
  }

  #lose(attempt: Attempt, reason: string): void {
    if (!this.#attempts.has(attempt)) return;
    attempt.end();
    if (attempt === this.#open) this.#open = undefined;
    else if (attempt === this.#opening) this.#opening = undefined;
    else return;
    // grpc-js puts the time of day into some of its messages.
    this.#fail(reason.replace(/\s*\(\d{4}-\d\d-\d\dT[^)]*\)/g, ''));
  }

  #fail(reason: string): void {
    const retryMaxMs = this.#open === undefined ? RETRY_MAX_MS : REPLACE_RETRY_MAX_MS;
    clearTimeout(this.#retryTimer);
    this.#retryTimer = setTimeout(() => this.review(), Math.min(this.#retryMs, retryMaxMs));
    this.#retryMs = Math.min(retryMaxMs, this.#retryMs * 2);
    if (this.#open !== undefined) return;
    this.#noteReach(reason);
    if (reason === this.#lastReason) return;
    this.#lastReason = reason;
    this.#options.onClose(reason);
  }

  #noteReach(fault: string | undefined): void {
    const { credentials } = this.#options;
    const target = this.#options.target();
    if (relayOf(credentials, target) === undefined) credentials.reach.forget(this);
    else if (fault === undefined) credentials.reach.noteOpen(this, target.identity.region);
    else credentials.reach.noteFault(this, target.identity.region, fault);
  }
}
