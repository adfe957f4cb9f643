import type { Frontier, Invalidation, Notice } from '../../proto/generated/ramet/v1/edge.js';
import { isEditable } from './core/evaluate.js';
import { mergeProgress, sequenceOf } from './core/progress.js';
import { MESSAGE_TARGET_BYTES } from './edge-tuning.js';
import { committedUpTo, covers, merge, NOWHERE } from './frontier.js';
import type { ReplicaStore, Step } from './replica-store.js';
import { firstPast } from './sorted.js';
import { compareTentative, type Logged } from './tentative-log.js';

/** The bodies of one page must fit a receiver's memory, where they wait while its policy holds the page back. */
const BODIES_TARGET_BYTES: number = 8 * 1024 * 1024;
/** A page cannot end within an entry of the feed. Beyond this it might not fit a message, and a checkpoint serves. */
const NOTICES_MAX_BYTES: number = 3 * MESSAGE_TARGET_BYTES;

export interface LogPage extends Step {
  readonly hasMore: boolean;
}

class PageRoom {
  #entries: number;
  #bytes = MESSAGE_TARGET_BYTES;
  #bodyBytes = BODIES_TARGET_BYTES;

  constructor(entries: number) {
    this.#entries = entries;
  }

  get isSpent(): boolean {
    return this.#entries <= 0 || this.#bytes <= 0 || this.#bodyBytes <= 0;
  }

  spend(bytes: number, bodyBytes: number): void {
    this.#entries--;
    this.#bytes -= bytes;
    this.#bodyBytes -= bodyBytes;
  }
}

/**
 * What a replica at `from` lacks under the prefix: first notices in the core's order, then invalidations in the
 * tentative order. So wherever the page is cut, nothing in it depends on what is left out.
 */
export function readLog(store: ReplicaStore, prefix: string, from: Frontier, entries: number): LogPage | 'truncated' {
  const { knowledge, committed } = store;
  const have = knowledge.frontierOf(prefix);
  if (have.position > from.position && from.position < knowledge.floorOf(prefix)) return 'truncated';
  const room = new PageRoom(entries);
  const notices: Notice[] = [];
  let noticesBytes = 0;
  for (const { notice, sizeBytes } of committed.between(prefix, from.position, have.position)) {
    const position = notices.at(-1)?.position ?? notice.position;
    if (room.isSpent && notice.position > position) {
      const decisions = notices.flatMap((sent) => sent.decisions);
      const decided = decisions.reduce((all, { origin, sequence }) => mergeProgress(all, { [origin]: sequence }), {});
      const to = merge(from, committedUpTo(position, decided));
      return { prefix, from, to, seen: to, notices, invalidations: [], hasMore: true };
    }
    noticesBytes += sizeBytes;
    if (noticesBytes > NOTICES_MAX_BYTES) return 'truncated';
    notices.push(notice);
    const { description } = notice;
    room.spend(sizeBytes, description && isEditable(description) ? description.sizeBytes : 0);
  }

  const start = merge(from, committedUpTo(have.position, have.decided));
  const { reached, invalidations, hasMore, isOrderly } = readTentative(store, prefix, start, room);
  const to = merge(start, { ...NOWHERE, updates: reached });
  // Only a replica that has missed nothing under any prefix can tell that a part of its log is causally whole.
  const seen = hasMore && isOrderly && covers(knowledge.frontierOf(''), knowledge.seen) ? to : knowledge.seen;
  return { prefix, from, to, seen, notices, invalidations, hasMore };
}

interface TentativePart {
  readonly reached: Readonly<Record<string, number>>;
  readonly invalidations: readonly Invalidation[];
  readonly hasMore: boolean;
  /** No origin had to be passed over. */
  readonly isOrderly: boolean;
}

function readTentative(store: ReplicaStore, prefix: string, start: Frontier, room: PageRoom): TentativePart {
  const { knowledge, tentative } = store;
  const have = knowledge.frontierOf(prefix).updates;
  const dropped = knowledge.foremostUnder(prefix).decided;
  const reached: Record<string, number> = {};
  const heads: { readonly updates: readonly Logged[]; index: number; readonly last: number }[] = [];
  let isOrderly = true;
  for (const origin in have) {
    const [known, last] = [sequenceOf(start.updates, origin), have[origin] as number];
    if (last <= known) continue;
    // Some have left this log, decided by notices that cannot be given yet. The receiver must learn of those first.
    if (sequenceOf(dropped, origin) > known) {
      isOrderly = false;
      continue;
    }
    reached[origin] = last;
    const updates = tentative.byOrigin.get(origin) ?? [];
    heads.push({ updates, index: firstPast(updates, ({ sequence }) => sequence > known), last });
  }

  const invalidations: Invalidation[] = [];
  for (;;) {
    const open = heads.filter(({ updates, index, last }) => (updates[index]?.sequence ?? last + 1) <= last);
    const nextOf = ({ updates, index }: (typeof heads)[number]): Logged => updates[index] as Logged;
    if (open.length === 0 || room.isSpent) {
      for (const { origin, sequence } of open.map(nextOf)) reached[origin] = sequence - 1;
      return { reached, invalidations, hasMore: open.length > 0, isOrderly };
    }
    const head = open.reduce((least, other) => (compareTentative(nextOf(other), nextOf(least)) < 0 ? other : least));
    const { origin, sequence, key, bucketName, stamp, after, sizeBytes, needs } = nextOf(head);
    head.index++;
    if (!key.startsWith(prefix)) continue;
    invalidations.push({ origin, sequence, key, bucketName, stamp, after, sizeBytes, needs });
    room.spend(key.length, sizeBytes);
  }
}
