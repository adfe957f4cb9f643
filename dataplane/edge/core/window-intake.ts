import { EARLY_DELETE_LEVEL } from '../../../proto/feature-level.js';
import type { SequencerReply, Update } from '../../../proto/generated/ramet/v1/commit.js';
import { forEachConcurrently } from '../../concurrency/for-each.js';
import type { Epochs } from '../../membership/epochs.js';
import type { Member } from '../../membership/member.js';
import { fragmentServersInTheWay, sitesInTheWay } from '../../membership/space.js';
import type { ObjectStore } from '../../objects/object-store.js';
import { PARTITIONS } from '../../ring/partitions.js';
import { idOf } from '../update-ids.js';
import { addsData, asNoOp, wasEarly } from './early-updates.js';
import { toCoreKey } from './edge-keys.js';
import { updateSizeBytes } from './evaluate.js';
import { mergeProgress, type Progress, progressBeyond, sequenceOf } from './progress.js';
import type { Request } from './sequencer-desk.js';
import type { SequencerRecord, SequencerState } from './sequencer-record.js';
import { admittedBy, KEYS_AT_ONCE, WindowBuilder } from './window.js';

/** A window with a larger update may not fit in a Paxos value, beside the feed's latest entry. */
const INLINE_UPDATE_MAX_BYTES: number = 192 * 1024;

export interface Intake {
  readonly state: Pick<SequencerState, 'decided' | 'window' | 'early' | 'earlyUpTo'>;
  /** To be called once that state is durable. */
  answer(): void;
}

function hasRoomFor(home: Member, update: Update): boolean {
  if (!addsData(update)) return true;
  if (sitesInTheWay(home.crewOfKey(toCoreKey(update.key))).length > 0) return false;
  return (
    updateSizeBytes(update) <= INLINE_UPDATE_MAX_BYTES ||
    PARTITIONS.every((partition) => fragmentServersInTheWay(home.crew(partition)).length === 0)
  );
}

/** The ids of those of the updates that have been applied early, and whose turn is yet to come. */
async function findEarly(
  store: ObjectStore,
  updates: readonly Update[],
  decided: Progress,
  earlyUpTo: Progress,
): Promise<Set<string>> {
  const candidates = updates.filter(
    ({ origin, sequence }) => sequence > sequenceOf(decided, origin) && sequence <= sequenceOf(earlyUpTo, origin),
  );
  const found = new Set<string>();
  await forEachConcurrently([...new Map(candidates.map((it) => [idOf(it), it]))], KEYS_AT_ONCE, async ([id, name]) => {
    if (await wasEarly(store, name)) found.add(id);
  });
  return found;
}

/** Fills the window that follows `record`'s, which must have been applied. It takes no data that has no room. */
export async function fillWindow(
  epochs: Epochs,
  store: ObjectStore,
  record: SequencerRecord,
  requests: readonly Request<'submit'>[],
): Promise<Intake> {
  const { home } = epochs;
  const decided = admittedBy(record);
  const offered = requests.flatMap(({ kind }) => kind.value.updates);
  const earlyIds = await findEarly(store, offered, decided, record.earlyUpTo);
  const isTight = home.topology.fragmentPods.some((pod) => home.statusOf(pod)?.nearlyFull);
  const isAnyFull = isTight || home.topology.sitePods.some((pod) => home.statusOf(pod)?.nearlyFull);
  const next = new WindowBuilder(decided, isTight);
  const mayGoEarly = epochs.featureLevel >= EARLY_DELETE_LEVEL;
  const replies = new Map<Request<'submit'>, Partial<SequencerReply>>();

  for (const request of requests.filter(({ kind }) => !kind.value.isEarly)) {
    if (next.isFull) break;
    const updates = request.kind.value.updates.map((update) => (earlyIds.has(idOf(update)) ? asNoOp(update) : update));
    const unfit = updates.findIndex((update) => isAnyFull && !next.has(update) && !hasRoomFor(home, update));
    next.offer(unfit < 0 ? updates : updates.slice(0, unfit), epochs.feedStart > 0 ? request.kind.value.decided : {});
    replies.set(request, unfit >= 0 && mayGoEarly ? { isFull: true } : {});
  }
  // After the others, so that no update is in the window both in its turn and early.
  for (const request of requests.filter(({ kind }) => kind.value.isEarly && mayGoEarly)) {
    if (next.isFull) break;
    replies.set(request, { earlyCount: next.offerEarly(request.kind.value.updates, earlyIds) });
  }

  const earlyUpTo = next.early.reduce(
    (reached, { origin, sequence }) => mergeProgress(reached, { [origin]: sequence }),
    progressBeyond(record.earlyUpTo, decided),
  );
  return {
    state: { decided, window: next.updates, early: next.early, earlyUpTo },
    answer(): void {
      for (const [{ answer }, reply] of replies) answer({ ...reply, admitted: next.admitted });
    },
  };
}
