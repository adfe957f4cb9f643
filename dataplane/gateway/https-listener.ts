import { readFileSync } from 'node:fs';
import type { Server as HttpServer } from 'node:http';
import { Server, type Socket } from 'node:net';
import { createSecureContext, type SecureContext, TLSSocket } from 'node:tls';
import type { Logger } from 'pino';

/** Polled, because Kubernetes swaps a Secret's files behind a link, which a watch on them does not see. */
const RELOAD_INTERVAL_MS: number = 1000;

/** HTTP/2 is for gRPC, whose clients offer nothing else. */
const PROTOCOLS: string[] = ['http/1.1', 'http/1.0', 'h2'];

export interface CertificateFiles {
  readonly certificateFile: string;
  readonly keyFile: string;
}

/**
 * Hands TLS connections to the plain server, so that both kinds share its bounds; its time for headers also bounds the
 * handshake. A new certificate serves new connections, and a bad one leaves the last good one in use.
 */
export class HttpsListener extends Server {
  readonly #files: CertificateFiles;
  readonly #logger: Logger;
  #context: SecureContext | undefined;
  #lastSeen: string | undefined;

  constructor(plain: HttpServer, files: CertificateFiles, logger: Logger) {
    super({ noDelay: true });
    this.#files = files;
    this.#logger = logger;
    this.#reload();
    const timer = setInterval(() => this.#reload(), RELOAD_INTERVAL_MS).unref();
    this.once('close', () => clearInterval(timer));
    this.on('connection', (socket: Socket) => {
      if (!this.#context) return void socket.destroy();
      const secured = new TLSSocket(socket, { isServer: true, secureContext: this.#context, ALPNProtocols: PROTOCOLS });
      // Outside a tls.Server, only this event tells of a damaged record. The connection would idle until its timeout.
      secured.on('_tlsError', () => secured.destroy());
      plain.emit('connection', secured);
    });
  }

  #reload(): void {
    let seen = '';
    try {
      const [cert, key] = [this.#files.certificateFile, this.#files.keyFile].map((file) => readFileSync(file, 'utf8'));
      seen = `${cert}${key}`;
      if (seen === this.#lastSeen) return;
      if (!cert || !key) throw new Error('The certificate or its key is empty.');
      this.#context = createSecureContext({ cert, key, minVersion: 'TLSv1.2' });
      this.#logger.info('Loaded the certificate for HTTPS');
    } catch (error) {
      const isMissing = (error as NodeJS.ErrnoException).code === 'ENOENT';
      // A Secret that is taken away turns HTTPS off.
      if (isMissing) this.#context = undefined;
      if (seen !== this.#lastSeen && !isMissing)
        this.#logger.warn({ cause: (error as Error).message }, 'Could not load the certificate for HTTPS');
    }
    this.#lastSeen = seen;
  }
}
