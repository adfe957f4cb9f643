import type { Seal } from '../../proto/generated/ramet/v1/fragments.js';
import type { Scan } from '../../proto/generated/ramet/v1/peer.js';
import type { Member } from '../membership/member.js';
import type { NodeId } from '../ports/ports.js';
import type { Journal } from '../storage/journal.js';
import { keyAfter } from '../store/key-order.js';
import { SCAN_MAX_BYTES, SCANS_MAX, scanRows } from '../store/scan-limits.js';
import type { VersionStore } from './version-store.js';

/** Maps each key of an eventual class to its versions. It hears of them from gateways and fragment servers alone. */
export class KeyLookupServer {
  readonly #member: Member;
  readonly #versions: VersionStore;
  #scanCount = 0;

  constructor(member: Member, journal: Journal, versions: VersionStore, isEnrolled: () => boolean) {
    this.#member = member;
    this.#versions = versions;
    const { messenger, sharedClock } = member;

    messenger.handle('publish', ({ seal, isProbe }, from, call) => {
      if (!seal || !isEnrolled() || journal.isBacklogged) return;
      sharedClock.observe(seal.stamp);
      const value = versions.publish(seal, isProbe);
      journal.afterSync(() => messenger.send(from, call, { $case: 'publishReply', value }));
    });
    messenger.handle('lookup', async ({ key, below }, from, call) => {
      if (!isEnrolled()) return;
      const version = below ? await versions.below(below) : versions.newest(key);
      messenger.send(from, call, { $case: 'lookupReply', value: { seals: version ? [version] : [] } });
    });
    messenger.handle('keyScan', (request, from, call) => (isEnrolled() ? this.#scan(request, from, call) : undefined));

    member.every(member.tuning.roundIntervalMs, async () => {
      const marks = member.topology.fragmentServerIds.map((id) => member.heartbeats.statusOf(id)?.settledUpTo ?? 0);
      if (isEnrolled()) await versions.prune(Math.min(...marks));
    });
  }

  async #scan({ prefix, from: start, limit }: Scan, from: NodeId, call: number): Promise<void> {
    if (this.#scanCount >= SCANS_MAX) return;
    const rows = scanRows(limit);
    this.#scanCount++;
    const keys = await this.#versions.keys(prefix, start, rows).finally(() => this.#scanCount--);
    const seals: Seal[] = [];
    let sizeBytes = 0;
    let last: Uint8Array | undefined;
    for (const key of keys) {
      if (seals.length === limit || sizeBytes > SCAN_MAX_BYTES) break;
      const version = this.#versions.newest(key);
      if (version?.description) seals.push(version);
      sizeBytes += key.length + (version?.description?.attributes.length ?? 0);
      last = key;
    }
    const isEnd = keys.length < rows && last === keys.at(-1);
    const value = { seals, next: last && !isEnd ? keyAfter(last) : undefined };
    this.#member.messenger.send(from, call, { $case: 'keyScanReply', value });
  }
}
