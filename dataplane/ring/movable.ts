import type { PullReply_Item } from '../../proto/generated/ramet/v1/ring.js';
import type { DiskKey, NodeId } from '../ports/ports.js';

/** The items of a server that go from pod to pod with their partition: an acceptor's records, or blobs. */
export interface Movable {
  /** Among what is durable, in order. */
  names(partition: number, from: DiskKey, limit: number): Promise<DiskKey[]>;
  /** Nothing where there is no such item. */
  read(name: DiskKey): Uint8Array | undefined;
  /** Makes the item here as it is at `source`. Resolves to false if that failed. */
  write(item: PullReply_Item, source: NodeId, pace: (sizeBytes: number) => Promise<void>): Promise<boolean>;
  remove(name: DiskKey): Promise<void>;
  onChange(listener: (partition: number, name: DiskKey) => void): void;
  /** Waits for the changes that have begun. */
  quiet?(): Promise<void>;
  /** A promise to refuse what is older, which the next pod must keep. */
  fence?: { get(): number; raise(stamp: number): void };
}

const PAGE_NAMES: number = 256;

export async function removeAll(items: Pick<Movable, 'names' | 'remove'>, partition: number): Promise<void> {
  for (let from: DiskKey | undefined = ''; from !== undefined; ) {
    const names: DiskKey[] = await items.names(partition, from, PAGE_NAMES);
    await Promise.all(names.map((name) => items.remove(name)));
    from = names[PAGE_NAMES - 1]?.concat('\0');
  }
}
