import { encode } from '../../../proto/encode.js';
import { FeedEntry, SequencerBody, SequencerHead } from '../../../proto/generated/ramet/v1/commit.js';
import { type ObjectStore, readWhole, wholeUpload } from '../../objects/object-store.js';
import type { Condition } from '../../store/key-value-store.js';
import { NO_BYTES } from '../../store/no-bytes.js';
import { decodeHead, entryKey, FORMAT_VERSION, HEAD_KEY } from './sequencer-keys.js';

export type SequencerState = Omit<SequencerHead, 'formatVersion'> & SequencerBody;

/** The sequencer's key, as it was read or written. */
export interface SequencerRecord extends SequencerState {
  /** Absent before the first write. */
  readonly tag: string | undefined;
}

export async function readRecord(store: ObjectStore): Promise<SequencerRecord> {
  const item = await readWhole(store, HEAD_KEY);
  return {
    ...decodeHead(item?.description),
    ...SequencerBody.decode(item?.body ?? NO_BYTES),
    tag: item?.description.tag,
  };
}

export async function isLatest(store: ObjectStore, { tag }: SequencerRecord): Promise<boolean> {
  return (await store.head(HEAD_KEY))?.tag === tag;
}

/** Resolves to nothing if another sequencer has written since `previous`. */
export async function replaceRecord(
  store: ObjectStore,
  previous: Pick<SequencerRecord, 'tag'>,
  state: SequencerState,
): Promise<SequencerRecord | undefined> {
  const tag = store.newName();
  const attributes = encode(SequencerHead, { ...state, formatVersion: FORMAT_VERSION });
  const condition: Condition = previous.tag ? { kind: 'tagIn', tags: [previous.tag] } : { kind: 'absent' };
  const outcome = await store.put(HEAD_KEY, wholeUpload(encode(SequencerBody, state), { tag, attributes }), condition);
  return outcome === 'applied' ? { ...state, tag } : undefined;
}

/**
 * After a loss of data the sequencer's key may be gone, unreadable or old, while edges, sessions and the marks in keys
 * name later positions. So the feed begins again at `start`, far past them all, and every edge takes a checkpoint. The
 * open window is given up, and the edges offer its updates again.
 */
export async function restartFeed(store: ObjectStore, start: number): Promise<void> {
  const description = await store.head(HEAD_KEY);
  const { position, decided, earlyUpTo } = decodeHead(description);
  if (position >= start) return;
  const entry = { position: start, decisions: [], states: [] };
  const state = { position: start, decided, earlyUpTo, entry, window: [], early: [], windowStamp: 0, openedMs: 0 };
  await replaceRecord(store, { tag: description?.tag }, state);
}

/** Must have succeeded before the record that holds `entry` is replaced. Anyone may repeat it. */
export async function archiveEntry(store: ObjectStore, entry: FeedEntry, entriesKept: number): Promise<void> {
  const upload = wholeUpload(encode(FeedEntry, entry), { tag: '', attributes: NO_BYTES });
  await Promise.all([
    store.put(entryKey(entry.position), upload, { kind: 'absent' }),
    entry.position > entriesKept && store.delete(entryKey(entry.position - entriesKept), { kind: 'always' }),
  ]);
}

export async function readArchived(store: ObjectStore, position: number): Promise<FeedEntry | undefined> {
  const item = await readWhole(store, entryKey(position));
  return item && FeedEntry.decode(item.body);
}
