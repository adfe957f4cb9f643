import { mkdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { periodToMs } from '../../crds/common.js';
import { type Identity, nameOf, operatorIdentity } from '../../links/identity.js';
import type { KeyPair } from '../../links/key-pair.js';
import { LinkCredentials } from '../../links/link-credentials.js';
import { formatRoutes, ROUTES_FILE, type Routes } from '../../links/routes.js';
import type { KeyPairs } from '../../operator/links/key-pairs.js';
import { DEFAULT_LIFETIME, renewAuthority, renewKeyPairs } from '../../operator/links/own-issuer.js';
import { PodTrust } from '../../operator/links/pod-trust.js';
import { rotate } from '../../operator/links/rotation.js';
import type { Authority } from '../../operator/links/signing.js';
import type { PodReport } from '../../proto/generated/ramet/v1/control.js';
import { say } from './say.js';

const ROUTES: Routes = { cluster: 'dev', relays: {} };
const OPERATOR: Identity = operatorIdentity(ROUTES.cluster);
const INTERVAL_MS: number = 1000;

/** Not durably: what a power cut damages is made again at the next start. */
async function writeFiles(directory: string, files: object): Promise<void> {
  await mkdir(directory, { recursive: true, mode: 0o700 });
  for (const [name, text] of Object.entries(files)) {
    await writeFile(join(directory, `${name}.new`), text, { mode: 0o600 });
    await rename(join(directory, `${name}.new`), join(directory, name));
  }
}

/** Issues and rotates certificates by the operator's decisions, with directories for its Secrets. */
export class DevLinks {
  readonly #root: string;
  readonly #podTrust = new PodTrust();
  #offers: KeyPairs = new Map();
  #held: KeyPairs = new Map();
  #credentials: LinkCredentials | undefined;
  #last: { readonly identities: readonly Identity[]; readonly atMs: number } | undefined;

  constructor(root: string) {
    this.#root = root;
  }

  directoryOf(identity: Identity): string {
    return join(this.#root, 'pods', nameOf(identity));
  }

  /** Gives the Control server's credentials. No pod runs yet, so the last run's certificates can go. */
  async open(): Promise<LinkCredentials> {
    await rm(join(this.#root, 'pods'), { recursive: true, force: true });
    await this.step([], [], []);
    this.#credentials = new LinkCredentials(this.#held.get(nameOf(OPERATOR)) as KeyPair, ROUTES);
    return this.#credentials;
  }

  async step(
    identities: readonly Identity[],
    servingPodNames: readonly string[],
    reports: readonly PodReport[],
  ): Promise<void> {
    const atMs = performance.now();
    if (this.#last && atMs - this.#last.atMs < INTERVAL_MS && isDeepStrictEqual(identities, this.#last.identities))
      return;
    const terms = { lifetimeMs: periodToMs(DEFAULT_LIFETIME), nowMs: Date.now() };
    const stored = await this.#readAuthority();
    const authority = await renewAuthority(stored, terms);
    if (authority !== stored) {
      await writeFiles(join(this.#root, 'authority'), authority);
      if (this.#last !== undefined) say('There is a new certificate authority, and the pods move to it.');
    }
    const offers = await renewKeyPairs(this.#offers, [OPERATOR, ...identities], authority, terms);
    this.#offers = offers;
    const held = rotate({
      held: new Map([...this.#held].filter(([name]) => offers.has(name))),
      offers,
      authorities: [authority['tls.crt']],
      trusts: [this.#podTrust.judge(servingPodNames, reports, atMs)],
      nowMs: terms.nowMs,
    });
    await this.#deliver(held);
    this.#podTrust.noteFiles(held, atMs);
    this.#last = { identities, atMs };
  }

  async #deliver(held: KeyPairs): Promise<void> {
    for (const name of new Set([...this.#held.keys(), ...held.keys()])) {
      const [files, directory] = [held.get(name), join(this.#root, 'pods', name)];
      if (files === undefined) await rm(directory, { recursive: true, force: true });
      else if (name === nameOf(OPERATOR)) this.#credentials?.update(files, ROUTES);
      else if (!isDeepStrictEqual(files, this.#held.get(name)))
        await writeFiles(directory, { ...files, [ROUTES_FILE]: formatRoutes(ROUTES) });
    }
    this.#held = held;
  }

  async #readAuthority(): Promise<Authority> {
    const read = (name: keyof Authority): Promise<string> =>
      readFile(join(this.#root, 'authority', name), 'utf8').catch(() => '');
    return { 'tls.crt': await read('tls.crt'), 'tls.key': await read('tls.key') };
  }
}
