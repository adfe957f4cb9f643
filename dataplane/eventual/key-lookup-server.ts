import { encode } from '../../proto/encode.js';
import { Seal } from '../../proto/generated/ramet/v1/fragments.js';
import type { Scan } from '../../proto/generated/ramet/v1/peer.js';
import type { Member } from '../membership/member.js';
import type { NodeId } from '../ports/ports.js';
import type { Journal } from '../storage/journal.js';
import { KeyScanner } from '../store/key-scanner.js';
import type { VersionStore } from './version-store.js';

/** Maps each key of an eventual class to its versions. It hears of them from gateways and fragment servers alone. */
export class KeyLookupServer {
  readonly #member: Member;
  readonly #versions: VersionStore;
  readonly #scanner: KeyScanner;

  constructor(member: Member, journal: Journal, versions: VersionStore, isEnrolled: () => boolean) {
    this.#member = member;
    this.#versions = versions;
    this.#scanner = new KeyScanner(versions);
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
      messenger.send(from, call, {
        $case: 'lookupReply',
        value: { seals: version ? [versions.annotated(version)] : [] },
      });
    });
    messenger.handle('keyScan', (request, from, call) => (isEnrolled() ? this.#scan(request, from, call) : undefined));

    member.every(member.tuning.roundIntervalMs, async () => {
      if (isEnrolled()) await versions.prune(member.heartbeats.settledUpTo());
    });
  }

  async #scan(request: Scan, from: NodeId, call: number): Promise<void> {
    const scanned = await this.#scanner.scan(request, (key) => {
      const newest = this.#versions.newest(key);
      const seen = newest?.description && this.#versions.annotated(newest);
      const version = seen?.description && seen;
      return { version, isLive: version !== undefined, sizeBytes: version ? encode(Seal, version).length : 0 };
    });
    if (!scanned) return;
    const value = { seals: scanned.rows.flatMap(({ version }) => version ?? []), next: scanned.next };
    this.#member.messenger.send(from, call, { $case: 'keyScanReply', value });
  }
}
