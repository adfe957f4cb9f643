import { encode } from '../../proto/encode.js';
import { BlobRecord } from '../../proto/generated/ramet/v1/fragments.js';
import { forEachConcurrently } from '../concurrency/for-each.js';
import { ask } from '../membership/broadcast.js';
import type { Movable } from '../ring/movable.js';
import { toDiskKey } from '../storage/disk-keys.js';
import { damaged } from './blob-changes.js';
import { rankWithout } from './blob-index.js';
import type { FragmentServerParts } from './fragment-server.js';
import { hasStripe, stripesIn } from './stripes.js';

const STRIPES_AT_ONCE: number = 2;

/** A blob moves as its record, and the pod that takes it fetches the stripes that it lacks. */
export function movableBlobs({ member, journal, store, fence }: FragmentServerParts): Movable {
  const { index } = store;
  return {
    names: (partition, from, limit) => index.namesIn(partition, from, limit),
    read(blob) {
      const record = index.get(blob);
      return record && encode(BlobRecord, record);
    },
    async write({ name, content }, source, pace) {
      const blob = toDiskKey(name);
      await pace(name.length + (content?.length ?? 0));
      if (!content) return store.remove(blob).then(() => true);
      let record = BlobRecord.decode(content);
      const { topology, messenger } = member;
      const count = topology.fragmentsOf(messenger.self).length;
      const held = index.get(blob)?.stripes ?? [];
      index.restore({ ...record, stripes: held });
      let isWhole = true;
      await forEachConcurrently(
        stripesIn(record.stripes).filter((stripe) => !hasStripe(held, stripe)),
        STRIPES_AT_ONCE,
        async (stripe) => {
          // One blob can be larger than the whole reserve.
          if (journal.isCriticallyFull) isWhole = false;
          const reply = isWhole
            ? await ask(member, source, { $case: 'fetch', value: { blob, stripe, count } }, 'fetchReply')
            : undefined;
          if (!reply) isWhole = false;
          else if (reply.fragments.length < count)
            record = damaged(record, stripe, rankWithout(topology, messenger.self));
          else {
            await pace(count * (reply.fragments[0]?.length ?? 0));
            await store.writeFile(blob, { index: stripe, stripeBytes: record.stripeBytes, fragments: reply.fragments });
          }
        },
      );
      if (isWhole) index.restore(record);
      return isWhole;
    },
    remove: (blob) => store.remove(blob),
    onChange: (listener) => index.onChange(listener),
    quiet: () => store.allWritten(),
    fence: { get: () => fence.fence, raise: (stamp) => fence.takeOver(stamp) },
  };
}
