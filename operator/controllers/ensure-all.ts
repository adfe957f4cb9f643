import type { Collection } from '../kubernetes/collection.js';
import type { KubeObject } from '../kubernetes/kinds.js';
import { ofClass } from './context.js';

export interface EnsureOptions<Item extends KubeObject> {
  /** Called just before each write, since the live object may have changed while the others were written. */
  readonly adapt?: (item: Item, collection: Collection<Item>) => Item;
  /** Whether one that is not desired stays all the same. */
  readonly isKept?: (item: Item) => boolean;
}

export async function prune<Item extends KubeObject>(
  collection: Collection<Item>,
  className: string,
  desired: readonly Item[],
  { isKept }: EnsureOptions<Item> = {},
): Promise<void> {
  const names = new Set(desired.map(({ metadata }) => metadata.name));
  for (const item of ofClass(collection, className)) {
    if (!names.has(item.metadata.name) && !isKept?.(item)) await collection.remove(item);
  }
}

/** Makes `desired` the class's objects of one kind. One that is refused does not hold up the rest. */
export async function ensureAll<Item extends KubeObject>(
  collection: Collection<Item>,
  className: string,
  desired: readonly Item[],
  options: EnsureOptions<Item> = {},
): Promise<void> {
  const failures: unknown[] = [];
  for (const item of desired) {
    await collection.ensure(options.adapt?.(item, collection) ?? item).catch((error: unknown) => failures.push(error));
  }
  await prune(collection, className, desired, options);
  if (failures.length > 0) throw failures[0];
}
