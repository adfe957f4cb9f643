import { createSecureContext, type SecureContext, type SecureContextOptions, type TLSSocket } from 'node:tls';
import { isDeepStrictEqual } from 'node:util';
import type { Trust } from '../proto/generated/ramet/v1/control.js';
import { type Chain, findWarrant, fingerprintOf, type Validity } from './chain.js';
import { type Identity, nameOf } from './identity.js';
import { type CheckedKeyPair, checkKeyPair, type KeyPair } from './key-pair.js';
import { Reach } from './reach.js';
import type { Routes } from './routes.js';

/** Time for the caller to open another stream, before one that rests on a dropped authority is cut. */
const DISTRUST_GRACE_MS: number = 4000;
/** Timers do not follow the time of day, and cannot wait for months. */
const RECHECK_MAX_MS: number = 60_000;

/** What one process presents and trusts on its links, and where it finds the others. All can change while it runs. */
export class LinkCredentials {
  readonly reach = new Reach();
  readonly #listeners = new Set<() => void>();
  #pair: CheckedKeyPair;
  #routes: Routes;
  #context: SecureContext;

  /** Throws if the files do not belong together. */
  constructor(files: KeyPair, routes: Routes) {
    this.#pair = checkKeyPair(files);
    this.#routes = routes;
    this.#context = createSecureContext(optionsOf(files));
  }

  get identity(): Identity {
    return this.#pair.identity;
  }

  get validity(): Validity {
    return this.#pair;
  }

  get certificate(): string {
    return this.#pair.files['tls.crt'];
  }

  get routes(): Routes {
    return this.#routes;
  }

  get context(): SecureContext {
    return this.#context;
  }

  get contextOptions(): SecureContextOptions {
    return optionsOf(this.#pair.files);
  }

  get trust(): Trust {
    return { used: [fingerprintOf(this.#pair.authority)], trusted: this.#pair.trusted.map(fingerprintOf) };
  }

  /** Throws, and changes nothing, if the files do not belong together. */
  update(files: KeyPair, routes: Routes): void {
    if (isDeepStrictEqual([files, routes], [this.#pair.files, this.#routes])) return;
    const pair = checkKeyPair(files);
    // An operator follows its cluster's name. A pod is one thing for life.
    if (this.identity.role !== 'operator' && nameOf(pair.identity) !== nameOf(this.identity))
      throw new Error(`tls.crt is for ${nameOf(pair.identity)}, and this is ${nameOf(this.identity)}`);
    this.#context = createSecureContext(optionsOf(files));
    this.#pair = pair;
    this.#routes = routes;
    for (const listener of [...this.#listeners]) listener();
  }

  /** Gives the function that ends the calls. */
  onChange(listener: () => void): () => void {
    this.#listeners.add(listener);
    return (): void => void this.#listeners.delete(listener);
  }

  /** Since 1970. Undefined if it rests on no authority that is trusted now. */
  expiryOf(chain: Chain): number | undefined {
    return findWarrant(chain, this.#pair.trusted)?.untilMs;
  }

  /** TLS checks a peer once. This ends the connection when its certificate expires, or its authority is dropped. */
  guard(socket: TLSSocket, chain: Chain): void {
    let timer: NodeJS.Timeout | undefined;
    let untilMs = Number.POSITIVE_INFINITY;
    const wait = (): void => {
      clearTimeout(timer);
      if (Date.now() >= untilMs) socket.destroy();
      else timer = setTimeout(wait, Math.min(untilMs - Date.now(), RECHECK_MAX_MS)).unref();
    };
    const judge = (): void => {
      untilMs = this.expiryOf(chain) ?? Math.min(untilMs, Date.now() + DISTRUST_GRACE_MS);
      wait();
    };
    const stop = this.onChange(judge);
    socket.once('close', () => {
      stop();
      clearTimeout(timer);
    });
    judge();
  }
}

function optionsOf(files: KeyPair): SecureContextOptions {
  return { cert: files['tls.crt'], key: files['tls.key'], ca: files['ca.crt'], minVersion: 'TLSv1.3' };
}
