import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import { messageOf } from '../error-message.js';
import { type ApiClient, ApiError, hasCode } from './api-client.js';
import { type Kind, type KubeObject, pathOf } from './kinds.js';

const PAGE_SIZE: number = 200;
const WATCH_SECONDS: number = 300;
const RETRY_MIN_MS: number = 100;
const RETRY_MAX_MS: number = 3000;

export interface Scope<Item> {
  readonly namespace?: string;
  /** Where the whole cluster may not be watched. One that is forbidden, as it is once deleted, holds up no other. */
  readonly otherNamespaces?: readonly string[];
  readonly selectors?: { readonly labelSelector?: string; readonly fieldSelector?: string };
  /** Drops what is never read, for objects that are never written back. */
  readonly trim?: (item: Item) => Item;
}

/** Called with the object as it now is, and also as it was: its labels may have changed, or it may be gone. */
export type Listener<Item> = (item: Item) => void;

interface Page<Item> {
  readonly metadata: { readonly resourceVersion: string; readonly continue?: string };
  readonly items: readonly Item[];
}

type WatchEvent<Item> =
  | { readonly type: 'ADDED' | 'MODIFIED' | 'DELETED' | 'BOOKMARK'; readonly object: Item }
  | { readonly type: 'ERROR'; readonly object: { readonly code: number; readonly message: string } };

export function keyOf({ namespace, name }: KubeObject['metadata']): string {
  return `${namespace ?? ''}/${name}`;
}

/** Within one kind, versions are numbers that rise. */
function isNewer(version: string = '0', other: string = '0'): boolean {
  return version.length === other.length ? version > other : version.length > other.length;
}

/** A copy of one kind's objects, kept current through broken connections and expired watches. */
export class Reflector<Item extends KubeObject> {
  readonly kind: Kind;
  readonly #api: ApiClient;
  readonly #scope: Scope<Item>;
  readonly #items = new Map<string, Item>();
  readonly #listeners: Listener<Item>[] = [];
  /** By watched namespace: every change up to this version is in `#items`. Absent when only a new list can say. */
  readonly #versions = new Map<string | undefined, string>();

  constructor(api: ApiClient, kind: Kind, scope: Scope<Item> = {}) {
    this.#api = api;
    this.kind = kind;
    this.#scope = scope;
  }

  get(name: string, namespace: string | undefined = this.#scope.namespace): Item | undefined {
    return this.#items.get(keyOf({ name, namespace }));
  }

  list(): Item[] {
    return [...this.#items.values()];
  }

  onChange(listener: Listener<Item>): void {
    this.#listeners.push(listener);
  }

  /** Takes the answer to a write, so that the writer does not act again on what it has just replaced. */
  remember(written: Item): Item {
    const item = this.#prepare(written);
    // If the watch is already past it, the object may since have been deleted.
    const watched = this.#versions.get(item.metadata.namespace) ?? this.#versions.get(undefined);
    if (isNewer(item.metadata.resourceVersion, watched) && !this.#holdsNewer(item)) this.#store(item);
    return item;
  }

  /** Settles when the first list is in, or on `signal`. It goes on watching until then. */
  async start(signal: AbortSignal, log: Logger): Promise<void> {
    const startIn = (namespace: string | undefined): Promise<void> =>
      new Promise((resolve) => void this.#run(namespace, signal, log, resolve).finally(resolve));
    await Promise.all([...new Set([this.#scope.namespace, ...(this.#scope.otherNamespaces ?? [])])].map(startIn));
  }

  async #run(namespace: string | undefined, signal: AbortSignal, log: Logger, onListed: () => void): Promise<void> {
    let retryMs = RETRY_MIN_MS;
    while (!signal.aborted) {
      const startedAtMs = performance.now();
      try {
        const version = this.#versions.get(namespace) ?? (await this.#list(namespace));
        onListed();
        await this.#watch(namespace, version);
      } catch (error) {
        if (signal.aborted) return;
        // The server no longer has our version (410), or has not reached it, as after a restore (504).
        if (hasCode(error, 410, 504)) this.#versions.delete(namespace);
        if (hasCode(error, 403) && namespace !== this.#scope.namespace) onListed();
        log[hasCode(error, 410) ? 'info' : 'warn']({ kind: this.kind.kind, error: messageOf(error) }, 'watch ended');
      }
      retryMs = performance.now() - startedAtMs > RETRY_MAX_MS ? RETRY_MIN_MS : Math.min(2 * retryMs, RETRY_MAX_MS);
      await sleep(retryMs * (0.5 + Math.random() / 2), undefined, { signal }).catch(() => undefined);
    }
  }

  #path(namespace: string | undefined, query: Record<string, string>): string {
    return `${pathOf(this.kind, namespace)}?${new URLSearchParams({ ...this.#scope.selectors, ...query })}`;
  }

  async #list(namespace: string | undefined): Promise<string> {
    const listed = new Map<string, Item>();
    let page: Page<Item> | undefined;
    do {
      const query = { limit: String(PAGE_SIZE), continue: page?.metadata.continue ?? '' };
      page = await this.#api.send<Page<Item>>('GET', this.#path(namespace, query));
      for (const item of page.items) listed.set(keyOf(item.metadata), this.#prepare(item));
    } while (page.metadata.continue);
    const isCovered = ({ metadata }: Item): boolean => namespace === undefined || metadata.namespace === namespace;
    for (const [key, item] of this.#items) if (isCovered(item) && !listed.has(key)) this.#drop(item);
    for (const item of listed.values()) this.#store(item);
    this.#versions.set(namespace, page.metadata.resourceVersion);
    return page.metadata.resourceVersion;
  }

  #watch(namespace: string | undefined, resourceVersion: string): Promise<void> {
    const query = { watch: 'true', allowWatchBookmarks: 'true', resourceVersion, timeoutSeconds: `${WATCH_SECONDS}` };
    return this.#api.watch<WatchEvent<Item>>(this.#path(namespace, query), (WATCH_SECONDS + 15) * 1000, (event) => {
      if (event.type === 'ERROR') throw new ApiError(event.object.code, event.object.message);
      this.#versions.set(namespace, event.object.metadata.resourceVersion ?? resourceVersion);
      if (event.type === 'BOOKMARK' || this.#holdsNewer(event.object)) return;
      if (event.type === 'DELETED') this.#drop(event.object);
      else this.#store(this.#prepare(event.object));
    });
  }

  #prepare(item: Item): Item {
    const { managedFields: _, ...metadata } = item.metadata as Item['metadata'] & { managedFields?: unknown };
    const whole = { ...item, apiVersion: this.kind.apiVersion, kind: this.kind.kind, metadata };
    return this.#scope.trim?.(whole) ?? whole;
  }

  #holdsNewer({ metadata }: Item): boolean {
    return isNewer(this.#items.get(keyOf(metadata))?.metadata.resourceVersion, metadata.resourceVersion);
  }

  #store(item: Item): void {
    const before = this.#items.get(keyOf(item.metadata));
    if (before?.metadata.resourceVersion === item.metadata.resourceVersion) return;
    this.#items.set(keyOf(item.metadata), item);
    for (const listener of this.#listeners) {
      if (before !== undefined) listener(before);
      listener(item);
    }
  }

  #drop(item: Item): void {
    this.#items.delete(keyOf(item.metadata));
    for (const listener of this.#listeners) listener(item);
  }
}
