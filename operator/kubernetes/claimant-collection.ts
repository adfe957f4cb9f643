import { FINALIZER } from '../objects/names.js';
import { hasCode } from './api-client.js';
import { Collection } from './collection.js';
import type { KubeObject } from './kinds.js';

/** Buckets or Accounts. To delete one may purge its objects, but to delete their CRD, which deletes them all, must not. */
export class ClaimantCollection<Item extends KubeObject> extends Collection<Item> {
  #confirmedUids = new Set<string | undefined>();

  /** Whether it is known to have been deleted by itself. That holds only after `confirmDeletions`. */
  isDeleted({ metadata }: KubeObject): boolean {
    return this.#confirmedUids.has(metadata.uid);
  }

  /** Finds out why each is being deleted. Those that go with the CRD are let go, and so only ever seem to vanish. */
  async confirmDeletions(): Promise<void> {
    const deleting = this.list().filter(({ metadata }) => metadata.deletionTimestamp !== undefined);
    const unconfirmed = deleting.filter((item) => !this.isDeleted(item));
    if (unconfirmed.length === 0) return;
    if (await this.isKindBeingDeleted()) {
      for (const item of unconfirmed) {
        await this.setFinalizer(item, FINALIZER, false).catch((error: unknown) => {
          if (!hasCode(error, 404)) throw error;
        });
      }
      return;
    }
    const stillConfirmed = this.list().filter((item) => this.isDeleted(item));
    this.#confirmedUids = new Set([...stillConfirmed, ...unconfirmed].map(({ metadata }) => metadata.uid));
  }
}
