import { isDeepStrictEqual } from 'node:util';
import type { Logger } from 'pino';
import { digestOf } from '../digest.js';
import { type ApiClient, hasCode } from './api-client.js';
import { type Kind, type KubeObject, kinds, pathOf } from './kinds.js';
import { keyOf, Reflector, type Scope } from './reflector.js';

export class NotOwnedError extends Error {}

/** The part of an object that its author decides. */
function contentOf(item: KubeObject): object {
  const { metadata, status: _, apiVersion: __, kind: ___, ...rest } = item as KubeObject & { status?: unknown };
  const { labels = {}, annotations = {}, ownerReferences = [] } = metadata;
  return { ...rest, labels, annotations, ownerReferences };
}

/** Others may add labels, annotations and finalizers. All else is ours. */
function overlay<Item extends KubeObject>(live: Item, desired: Item): Item {
  const labels = { ...live.metadata.labels, ...desired.metadata.labels };
  const annotations = { ...live.metadata.annotations, ...desired.metadata.annotations };
  return { ...desired, metadata: { ...live.metadata, ...desired.metadata, labels, annotations } };
}

/** One kind's objects, to read from memory and to write. Every write is conditional on the version that was read. */
export class Collection<Item extends KubeObject> extends Reflector<Item> {
  readonly #api: ApiClient;
  readonly #log: Logger;
  /** By object: the digest of a desired and a live content that the server has said are the same. */
  readonly #settled = new Map<string, string>();

  constructor(api: ApiClient, log: Logger, kind: Kind, scope: Scope<Item> = {}) {
    super(api, kind, scope);
    this.#api = api;
    this.#log = log;
    this.onChange(({ metadata }) => {
      if (this.get(metadata.name, metadata.namespace) === undefined) this.#settled.delete(keyOf(metadata));
    });
  }

  /** Asks the server about what memory lacks: an object whose labels were taken off has left the watch. */
  async find(name: string, namespace?: string): Promise<Item | undefined> {
    return this.get(name, namespace) ?? (await this.#api.find<Item>(pathOf(this.kind, namespace, name)));
  }

  /**
   * Whether the CRD is being deleted, which deletes every resource of the kind and says nothing about their data. This
   * asks the server, since a watch could be behind. A CRD outlasts its resources, so the answer holds for any of them
   * that still has a finalizer.
   */
  async isKindBeingDeleted(): Promise<boolean> {
    const name = `${this.kind.plural}.${this.kind.apiVersion.split('/')[0]}`;
    const definition = await this.#api.find<KubeObject>(pathOf(kinds.definition, undefined, name));
    return definition === undefined || definition.metadata.deletionTimestamp !== undefined;
  }

  /**
   * Makes the object equal `desired`, and writes nothing if it does. It replaces and does not apply, since an apply
   * leaves in place whatever a hand edit added. A dry run tells a real difference from defaults and webhooks.
   */
  async ensure(desired: Item, owns: (live: Item) => boolean = (): boolean => true): Promise<Item> {
    const { name, namespace } = desired.metadata;
    let live = this.get(name, namespace);
    // What memory lacks is nearly always absent, so it is created first and looked for only if that fails.
    if (live === undefined) {
      try {
        return await this.#write('created', 'POST', pathOf(this.kind, namespace), desired, desired);
      } catch (error) {
        // Admission comes before the check for a duplicate, so a full quota can hide one.
        live = hasCode(error, 403, 409) ? await this.find(name, namespace) : undefined;
        if (live === undefined) throw error;
      }
    }
    if (!owns(live))
      throw new NotOwnedError(`A ${this.kind.kind} named "${name}" exists, and Ramet did not make it for this.`);

    const replacement = overlay(live, desired);
    if (isDeepStrictEqual(contentOf(replacement), contentOf(live))) return live;
    if (this.#settled.get(keyOf(live.metadata)) === digestOf([desired, contentOf(live)])) return live;
    const path = pathOf(this.kind, namespace, name);
    const preview = await this.#api.send<Item>('PUT', `${path}?dryRun=All`, replacement);
    if (isDeepStrictEqual(contentOf(preview), contentOf(live))) return this.#settle(desired, live);
    return this.#write('updated', 'PUT', path, replacement, desired);
  }

  /** With `unchanged`, fails if the object has changed at all since it was read. With `orphan`, what it owns stays. */
  async remove(
    { metadata }: Item,
    { unchanged = false, orphan = false }: { unchanged?: boolean; orphan?: boolean } = {},
  ): Promise<void> {
    if (metadata.deletionTimestamp !== undefined) return;
    const { name, namespace, uid, resourceVersion } = metadata;
    const options = {
      preconditions: { uid, ...(unchanged && { resourceVersion }) },
      propagationPolicy: orphan ? 'Orphan' : 'Background',
    };
    try {
      await this.#api.send('DELETE', pathOf(this.kind, namespace, name), options);
      this.#log.info({ kind: this.kind.kind, namespace, name }, 'deleted');
    } catch (error) {
      if (!hasCode(error, 404)) throw error;
    }
  }

  async patch(
    { metadata: { name, namespace, resourceVersion } }: Item,
    change: { readonly metadata?: object; readonly spec?: object },
  ): Promise<void> {
    const patch = { ...change, metadata: { ...change.metadata, resourceVersion } };
    this.remember(await this.#api.send<Item>('PATCH', pathOf(this.kind, namespace, name), patch));
    this.#log.info({ kind: this.kind.kind, namespace, name }, 'patched');
  }

  /** For what holds whatever else has changed, and so not conditional. */
  async annotate({ metadata: { name, namespace } }: Item, annotations: Record<string, string>): Promise<void> {
    this.remember(
      await this.#api.send<Item>('PATCH', pathOf(this.kind, namespace, name), { metadata: { annotations } }),
    );
  }

  async setFinalizer(item: Item, finalizer: string, present: boolean): Promise<Item> {
    const { name, namespace, resourceVersion, finalizers: before = [] } = item.metadata;
    if (before.includes(finalizer) === present) return item;
    const finalizers = present ? [...before, finalizer] : before.filter((other) => other !== finalizer);
    const patch = { metadata: { resourceVersion, finalizers } };
    const written = await this.#api.send<Item>('PATCH', pathOf(this.kind, namespace, name), patch);
    // Taking the last finalizer off deletes the object, and the answer must not bring it back.
    return present ? this.remember(written) : written;
  }

  async setStatus(item: Item & { readonly status?: object }, status: object): Promise<void> {
    if (isDeepStrictEqual(item.status, JSON.parse(JSON.stringify(status)))) return;
    const path = `${pathOf(this.kind, item.metadata.namespace, item.metadata.name)}/status`;
    this.remember(await this.#api.send<Item>('PUT', path, { ...item, status }));
  }

  /** For a status whose other fields have another writer. */
  async mergeStatus(item: Item & { readonly status?: object }, fields: object): Promise<void> {
    if (isDeepStrictEqual(item.status, { ...item.status, ...fields })) return;
    const path = `${pathOf(this.kind, item.metadata.namespace, item.metadata.name)}/status`;
    this.remember(await this.#api.send<Item>('PATCH', path, { status: fields }));
  }

  async #write(what: string, method: 'POST' | 'PUT', path: string, body: Item, desired: Item): Promise<Item> {
    const written = this.remember(await this.#api.send<Item>(method, path, body));
    this.#log.info({ kind: this.kind.kind, namespace: body.metadata.namespace, name: body.metadata.name }, what);
    return this.#settle(desired, written);
  }

  #settle(desired: Item, live: Item): Item {
    this.#settled.set(keyOf(live.metadata), digestOf([desired, contentOf(live)]));
    return live;
  }
}
