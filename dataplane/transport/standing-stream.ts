import { Client, type ClientDuplexStream, Metadata, type MethodDefinition } from '@grpc/grpc-js';
import { CHANNEL_OPTIONS } from './grpc-settings.js';
import type { LinkCredentials } from './link-credentials.js';

/** grpc-js never gives up on a connection whose packets are dropped. */
const CONNECT_TIMEOUT_MS: number = 3000;
const RETRY_FIRST_MS: number = 50;
const RETRY_MAX_MS: number = 500;

export interface StandingStreamOptions<Sent, Received> {
  readonly method: MethodDefinition<Sent, Received>;
  readonly credentials: LinkCredentials;
  readonly headers: Readonly<Record<string, string>>;
  address(): string;
  /** The server has taken the stream. */
  onOpen(stream: ClientDuplexStream<Sent, Received>): void;
  onMessage(message: Received): void;
  /** After a stream has ended, and after an attempt that failed for a new reason. */
  onClose(reason: string): void;
}

/** Keeps one stream open. Each attempt has a channel of its own, and so looks the address up afresh. */
export class StandingStream<Sent, Received> {
  readonly #options: StandingStreamOptions<Sent, Received>;
  #retryMs = RETRY_FIRST_MS;
  #lastReason: string | undefined;
  #timer: NodeJS.Timeout | undefined;
  #hangUp: ((reason: string) => void) | undefined;
  #isClosed = false;

  constructor(options: StandingStreamOptions<Sent, Received>) {
    this.#options = options;
    this.#dial();
  }

  redial(reason: string): void {
    this.#hangUp?.(reason);
  }

  close(): void {
    this.#isClosed = true;
    this.#hangUp?.('closed');
    clearTimeout(this.#timer);
  }

  #dial(): void {
    const { method, credentials, headers, address, onOpen, onMessage, onClose } = this.#options;
    const metadata = new Metadata();
    for (const [name, value] of Object.entries(headers)) metadata.set(name, value);
    credentials.present(metadata);
    const client = new Client(address(), credentials.forChannel(), CHANNEL_OPTIONS);
    const stream = client.makeBidiStreamRequest(
      method.path,
      method.requestSerialize,
      method.responseDeserialize,
      metadata,
    );

    const hangUp = (reason: string): void => {
      if (this.#hangUp !== hangUp) return;
      this.#hangUp = undefined;
      clearTimeout(this.#timer);
      stream.cancel();
      client.close();
      if (this.#isClosed) return;
      // grpc-js puts the time of day into some of its messages.
      const gist = reason.replace(/\s*\(\d{4}-\d\d-\d\dT[^)]*\)/g, '');
      if (gist !== this.#lastReason) onClose(gist);
      this.#lastReason = gist;
      this.#timer = setTimeout(() => this.#dial(), this.#retryMs);
      this.#retryMs = Math.min(RETRY_MAX_MS, this.#retryMs * 2);
    };
    this.#hangUp = hangUp;
    this.#timer = setTimeout(() => hangUp(`No answer within ${CONNECT_TIMEOUT_MS} ms`), CONNECT_TIMEOUT_MS);

    stream.on('metadata', () => {
      if (this.#hangUp !== hangUp) return;
      clearTimeout(this.#timer);
      this.#retryMs = RETRY_FIRST_MS;
      this.#lastReason = undefined;
      onOpen(stream);
    });
    stream.on('data', (message: Received) => {
      if (this.#hangUp === hangUp) onMessage(message);
    });
    stream.on('error', (error: Error) => hangUp(error.message));
    stream.on('status', () => hangUp('The peer ended the stream'));
  }
}
