import { encode } from '../../proto/encode.js';
import { Seal, type Versions } from '../../proto/generated/ramet/v1/fragments.js';
import type { Scan } from '../../proto/generated/ramet/v1/peer.js';
import type { Member } from '../membership/member.js';
import type { NodeId } from '../ports/ports.js';
import { isInLeaves } from '../ring/digest-trees.js';
import { partitionOf, partitionSet } from '../ring/partitions.js';
import type { Shares } from '../ring/shares.js';
import { fromDiskKey, toDiskKey } from '../storage/disk-keys.js';
import type { Journal } from '../storage/journal.js';
import { KeyScanner } from '../store/key-scanner.js';
import { discardKey } from './version-keys.js';
import type { VersionStore } from './version-store.js';

const PAGE_VERSIONS: number = 256;

/** Maps each key of an eventual class to its versions. */
export class KeyLookupServer {
  readonly #member: Member;
  readonly #journal: Journal;
  readonly #shares: Shares;
  readonly #versions: VersionStore;
  readonly #scanner: KeyScanner;
  readonly #isSalvaging: () => boolean;

  constructor(member: Member, journal: Journal, shares: Shares, versions: VersionStore, isSalvaging: () => boolean) {
    this.#isSalvaging = isSalvaging;
    this.#member = member;
    this.#journal = journal;
    this.#shares = shares;
    this.#versions = versions;
    this.#scanner = new KeyScanner(versions);
    const { messenger, sharedClock } = member;

    messenger.handle('publish', ({ seal, isProbe }, from, call) => {
      if (!seal || journal.isBacklogged) return;
      sharedClock.observe(seal.stamp);
      const value = versions.publish(seal, isProbe);
      journal.afterSync(() => messenger.send(from, call, { $case: 'publishReply', value }));
    });
    messenger.handle('lookup', async ({ key, below }, from, call) => {
      const version = below ? await versions.below(below) : versions.newest(key);
      messenger.send(from, call, {
        $case: 'lookupReply',
        value: { seals: version ? [versions.annotated(version)] : [] },
      });
    });
    messenger.handle('keyScan', (request, from, call) => this.#scan(request, from, call));
    messenger.handle('versions', (request, from, call) => this.#list(request, from, call));
  }

  async #scan(request: Scan, from: NodeId, call: number): Promise<void> {
    const shares = this.#shares;
    const before = shares.served;
    const scanned = await this.#scanner.scan(request, (key) => {
      const newest = shares.serves(partitionOf(key)) ? this.#versions.newest(key) : undefined;
      const version = newest?.description ? this.#versions.annotated(newest) : newest;
      return {
        version,
        isLive: version?.description !== undefined,
        sizeBytes: version ? encode(Seal, version).length : 0,
      };
    });
    if (!scanned) return;
    const value = { ...scanned, partitions: partitionSet(before.filter((partition) => shares.serves(partition))) };
    this.#member.messenger.send(from, call, { $case: 'keyScanReply', value });
  }

  async #list({ partition, leaves, from: start, sealsEpoch }: Versions, from: NodeId, call: number): Promise<void> {
    if (sealsEpoch) this.#shares.seal();
    // The horizon from before the page: all up to it is then on the disk, or has been superseded.
    const settledUpTo = this.#versions.horizonOf(partition);
    await this.#journal.synced();
    const { versions, next } = await this.#versions.page(partition, toDiskKey(start), PAGE_VERSIONS);
    // In a salvage no server has a whole list, and each gives what it has.
    const mayAnswer = this.#shares.serves(partition) || this.#isSalvaging();
    if (!mayAnswer || settledUpTo !== this.#versions.horizonOf(partition)) return;
    // A discard lies in another leaf and on another page, and its version must never travel without it.
    const seals = versions
      .filter(({ key }) => isInLeaves(toDiskKey(key), leaves))
      .flatMap((version) => [this.#versions.newest(discardKey(version)) ?? [], version].flat());
    const value = { seals, next: next === undefined ? undefined : fromDiskKey(next), settledUpTo };
    this.#member.messenger.send(from, call, { $case: 'versionsReply', value });
  }
}
