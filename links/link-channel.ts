import type { Socket } from 'node:net';
import { connect } from 'node:tls';
import { CallCredentials, ChannelCredentials, type ChannelOptions, Client, type experimental } from '@grpc/grpc-js';
import { type Chain, peerChainOf } from './chain.js';
import { CHANNEL_OPTIONS } from './grpc-settings.js';
import { type Identity, identityIn, nameOf, routeName } from './identity.js';
import type { LinkCredentials } from './link-credentials.js';

/** The least time between two renewals of a stream to a server whose certificate is running out. */
const RENEWAL_MIN_MS: number = 1000;

/** By the code of Node's error. The alerts are a relay's. */
const HANDSHAKE_FAULTS: Readonly<Record<string, string>> = {
  ERR_SSL_TLSV1_UNRECOGNIZED_NAME: 'The relay there knows no such server. Is the address that of another region?',
  ERR_SSL_TLSV1_ALERT_INTERNAL_ERROR: 'The relay there answers, but cannot reach the server behind it',
  ERR_SSL_WRONG_VERSION_NUMBER: 'What answers there does not speak TLS',
  ECONNRESET: 'The connection was closed during the TLS handshake',
  CERT_HAS_EXPIRED: "The server's certificate has expired, or this machine's clock is ahead",
  CERT_NOT_YET_VALID: "The server's certificate is not valid yet. Check the clocks",
  UNABLE_TO_VERIFY_LEAF_SIGNATURE: "The server's certificate is from an authority that is not trusted here",
  SELF_SIGNED_CERT_IN_CHAIN: "The server's certificate is from an authority that is not trusted here",
};

export interface Target {
  readonly identity: Identity;
  /** Tells the pod from the others of its identity. */
  readonly key: string;
  /** host:port within its own cluster. */
  readonly address: string;
}

/** Undefined for a target in this cluster. */
export function relayOf({ routes: { relays } }: LinkCredentials, { identity }: Target): string | undefined {
  return identity.role !== 'operator' && Object.hasOwn(relays, identity.region) ? relays[identity.region] : undefined;
}

export function addressOf(credentials: LinkCredentials, target: Target): string {
  return relayOf(credentials, target) ?? target.address;
}

/** grpc-js's own TLS tells no reasons, and never closes a socket whose handshake hangs. */
class Handshaker extends ChannelCredentials {
  readonly #connect: experimental.SecureConnector['connect'];

  constructor(secure: experimental.SecureConnector['connect']) {
    super();
    this.#connect = secure;
  }

  override _isSecure(): boolean {
    return true;
  }

  override _equals(other: ChannelCredentials): boolean {
    return other === this;
  }

  override _createSecureConnector(): experimental.SecureConnector {
    return {
      connect: this.#connect,
      waitForReady: (): Promise<void> => Promise.resolve(),
      getCallCredentials: (): CallCredentials => CallCredentials.createEmpty(),
      destroy: (): void => undefined,
    };
  }
}

/** One connection to one server, which must prove that it is the target. */
export class LinkChannel {
  readonly client: Client;
  readonly #credentials: LinkCredentials;
  readonly #target: Target;
  readonly #address: string;
  #socket: Socket | undefined;
  #tcpSocket: Socket | undefined;
  #handshakeFault: string | undefined;
  #secured: { readonly chain: Chain; readonly certificate: string; readonly renewAtMs: number } | undefined;
  #isClosed = false;

  constructor(credentials: LinkCredentials, target: Target, options: ChannelOptions = {}) {
    this.#credentials = credentials;
    this.#target = target;
    this.#address = addressOf(credentials, target);
    const handshaker = new Handshaker((socket) => this.#secure(socket));
    this.client = new Client(`dns:${this.#address}`, handshaker, { ...CHANNEL_OPTIONS, ...options });
  }

  /** What TLS runs on. */
  get tcpSocket(): Socket | undefined {
    return this.#tcpSocket;
  }

  /** By TCP. */
  get hasConnected(): boolean {
    return this.#socket !== undefined;
  }

  /** Since 1970: halfway to the expiry of the server's certificate, by when it should have another. */
  get renewAtMs(): number {
    return this.#secured?.renewAtMs ?? Number.POSITIVE_INFINITY;
  }

  /** A new connection would go elsewhere, or rest on other certificates. */
  isOutdated(target: Target): boolean {
    const credentials = this.#credentials;
    if (addressOf(credentials, target) !== this.#address) return true;
    if (this.#secured === undefined) return false;
    const { chain, certificate, renewAtMs } = this.#secured;
    return certificate !== credentials.certificate || Date.now() >= renewAtMs || !credentials.expiryOf(chain);
  }

  /** Why a call did not get through, from grpc-js's message or, with none, after a wait for nothing. */
  explain(message?: string): string {
    if (this.#handshakeFault !== undefined) return this.#handshakeFault;
    if (message === undefined) {
      if (!this.hasConnected) return 'Nothing answers there. A firewall may be dropping the packets';
      return this.#secured ? 'The server does not answer' : 'The TLS handshake gets no answer';
    }
    const [, cause] =
      /No connection established\. Last error: (?:Error: )?(.*?)\.? Resolution note/.exec(message) ?? [];
    if (cause === undefined || this.#secured === undefined) return cause ?? message;
    return Date.now() >= this.#credentials.validity.untilMs
      ? "This pod's certificate has expired"
      : "The server hung up after the TLS handshake, as it does if it does not trust this pod's certificate";
  }

  close(): void {
    this.#isClosed = true;
    this.client.close();
    this.#socket?.destroy();
  }

  #secure(plain: Socket): Promise<experimental.SecureConnectResult> {
    if (this.#isClosed) return Promise.reject(new Error('The channel is closed'));
    const { identity, key } = this.#target;
    const { context, certificate } = this.#credentials;
    const socket = connect({
      socket: plain,
      secureContext: context,
      servername: routeName(identity, key),
      ALPNProtocols: ['h2'],
      rejectUnauthorized: true,
      // The name is checked below, before a byte is sent.
      checkServerIdentity: (): undefined => undefined,
    });
    this.#socket = socket;
    this.#tcpSocket = plain;
    return new Promise((resolve, reject) => {
      socket.on('error', (error: NodeJS.ErrnoException & { readonly reason?: string }) => {
        if (this.#secured === undefined)
          this.#handshakeFault = HANDSHAKE_FAULTS[error.code ?? ''] ?? error.reason ?? error.message;
        reject(error);
      });
      socket.once('secureConnect', () => {
        const chain = peerChainOf(socket);
        const found = chain && identityIn(chain[0]);
        if (chain === undefined || found === undefined || nameOf(found) !== nameOf(identity)) {
          const holder = found ? nameOf(found) : 'no pod of Ramet';
          socket.destroy(new Error(`The server's certificate is for ${holder}, and not ${nameOf(identity)}`));
          return;
        }
        const leftMs = (this.#credentials.expiryOf(chain) ?? 0) - Date.now();
        this.#secured = { chain, certificate, renewAtMs: Date.now() + Math.max(leftMs / 2, RENEWAL_MIN_MS) };
        this.#credentials.guard(socket, chain);
        resolve({ socket, secure: true });
      });
    });
  }
}
