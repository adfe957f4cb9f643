import type { Ballot } from '../../../proto/generated/ramet/v1/paxos.js';
import type { Comparison_Row, ScanReply } from '../../../proto/generated/ramet/v1/peer.js';
import type { Epochs } from '../../membership/epochs.js';
import type { Member } from '../../membership/member.js';
import { STAMPS_PER_MS } from '../../membership/shared-clock.js';
import { compareBallots } from '../../paxos/ballot.js';
import type { FrontEnd } from '../../paxos/front-end.js';
import type { NodeId } from '../../ports/ports.js';
import { newestBallot } from '../../storage/change-index.js';
import type { RecordStore } from '../../storage/record-store.js';
import { ALL_OBJECTS } from '../../store/bucket-keys.js';
import { keyAfter } from '../../store/key-order.js';
import { askInEpoch } from './ask-sequencer.js';

// How the sequencer learns of the writes that were made straight to the core, from the acceptors' `ChangeIndex`.

const GATHER_KEYS: number = 512;

export interface Published {
  readonly key: Uint8Array;
  readonly ballot: Ballot | undefined;
}

export interface Gathered {
  readonly keys: readonly Uint8Array[];
  /** While the epoch imports: the notes of the one before, which is sealed, so that any later read covers them. */
  readonly sealedNotes: readonly Published[];
  /** Absent at the end of a pass. */
  readonly next: Uint8Array | undefined;
}

export async function gatherChanges(values: FrontEnd, from: Uint8Array): Promise<Gathered> {
  const { keys, next, previous } = await values.scan({
    prefix: ALL_OBJECTS,
    from,
    limit: GATHER_KEYS,
    changesOnly: true,
  });
  const noted = keys.filter(({ rows }) => [...rows.values()].some((row) => row.record));
  const sealedNotes = noted.flatMap(({ key, rows }) =>
    (previous?.pages ?? []).flatMap((page: ScanReply) => {
      const ballot = newestBallot(rows.get(page)?.record);
      return ballot ? [{ key, ballot }] : [];
    }),
  );
  return { keys: noted.map(({ key }) => key), sealedNotes, next };
}

/** The ballots must be of this member's epoch. */
export function announcePublished(member: Member, published: readonly Published[]): void {
  const byPod = new Map<NodeId, Comparison_Row[]>();
  for (const { key, ballot } of published) {
    for (const site of member.topology.sites) {
      const pod = member.crewOfKey(key).podOf(site);
      const rows = byPod.get(pod) ?? [];
      byPod.set(pod, rows);
      rows.push({ key, ballot, isTombstone: false });
    }
  }
  for (const [pod, rows] of byPod) member.messenger.send(pod, 0, { $case: 'published', value: { rows } });
}

/**
 * An acceptor's part: it drops a note when it is told to. The sequencer hears only from the nearest quorum, so a site
 * that has missed that word hands it the keys.
 */
export function tendChanges(epochs: Epochs, records: RecordStore): void {
  const member = epochs.home;
  member.messenger.handle('published', ({ rows }) => {
    for (const { key, ballot } of rows)
      if (compareBallots(newestBallot(records.get(key)), ballot) <= 0) records.changes.clear(key);
  });
  member.every(member.tuning.sweepIntervalMs, async () => {
    for (let from: Uint8Array | undefined = ALL_OBJECTS; from && epochs.hasEdge && epochs.active === member; ) {
      const page: Uint8Array[] = await records.changes.keys(ALL_OBJECTS, from, GATHER_KEYS);
      const recent = member.sharedClock.stamp() - member.tuning.minimumAgeMs * STAMPS_PER_MS;
      const keys = page.filter((key) => (newestBallot(records.get(key))?.stamp ?? 0) < recent);
      const request = { kind: { $case: 'sync', value: { keys } }, isRelayed: false } as const;
      if (keys.length > 0 && !(await askInEpoch(member, request, member.deadlineMs()))) return;
      const last = page[GATHER_KEYS - 1];
      from = last && keyAfter(last);
    }
  });
}
