import type { Ballot, Entry, Horizon, KeyRecord } from '../../proto/generated/ramet/v1/paxos.js';
import { compareBallots, FRONT_END_ROUND, isNewer, LEADER_ROUND, sameAttempt, sameBallot } from './ballot.js';

// What an acceptor may do to the record of one key. Each rule returns the same record where nothing changes.

export interface Vote {
  readonly record: KeyRecord | undefined;
  readonly granted: boolean;
}

const EMPTY: KeyRecord = { promised: undefined, committed: undefined, pending: undefined, heldSplits: [] };

function isAllowed(record: KeyRecord | undefined, horizon: Horizon, ballot: Ballot | undefined): boolean {
  // A dropped record may have promised anything up to the fence.
  return record ? compareBallots(ballot, record.promised) >= 0 : (ballot?.version ?? 0) > horizon.fenced;
}

/** The latest promise has led to a commit, so no attempt is known to be under way. */
function isAtRest(record: KeyRecord): boolean {
  return sameBallot(record.promised, record.committed?.ballot);
}

/** A front end does not know the key's version, so its ballot is moved up to the next open one. */
export function openBallot(record: KeyRecord | undefined, ballot: Ballot): Ballot {
  if (ballot.round !== FRONT_END_ROUND || !record?.promised) return ballot;
  const isNextVersion = isAtRest(record) && !sameAttempt(ballot, record.promised);
  return { ...ballot, version: Math.max(ballot.version, record.promised.version + (isNextVersion ? 1 : 0)) };
}

export function prepare(record: KeyRecord | undefined, horizon: Horizon, ballot: Ballot): Vote {
  // Front ends wait their turn while a leader is at work, or a stream of them could keep it from ever finishing.
  const isLeaderAtWork = record?.promised?.round === LEADER_ROUND && !isAtRest(record);
  if (isLeaderAtWork && ballot.round === FRONT_END_ROUND) return { record, granted: false };
  if (!isAllowed(record, horizon, ballot)) return { record, granted: false };
  if (sameBallot(ballot, record?.promised)) return { record, granted: true };
  return { record: { ...(record ?? EMPTY), promised: ballot }, granted: true };
}

export function accept(record: KeyRecord | undefined, horizon: Horizon, entry: Entry, parent: Entry | undefined): Vote {
  const granted = isAllowed(record, horizon, entry.ballot);
  if (granted && isNewer(entry, record?.committed)) {
    // The parent is learned first: the pending entry that this one replaces may be the parent, and chosen.
    const informed = learn(record ?? EMPTY, parent);
    return { record: holding({ ...informed, promised: entry.ballot, pending: entry }, entry), granted };
  }
  // A commit can overtake its proposal, and the split is still wanted.
  const isCommitted = record !== undefined && sameBallot(record.committed?.value?.id, entry.value?.id);
  return { record: isCommitted ? holding(record, entry) : record, granted };
}

export function commit(record: KeyRecord | undefined, horizon: Horizon, entry: Entry): KeyRecord | undefined {
  // With nothing to compare it with, an entry from below the fence may be older than a tombstone dropped since.
  const isComparable = record?.committed !== undefined || sameBallot(record?.pending?.value?.id, entry.value?.id);
  if (!isComparable && (entry.ballot?.version ?? 0) <= horizon.fenced) return record;
  return learn(record ?? EMPTY, entry);
}

/** For a chosen entry whose proposal and commit have both been missed. The split is not part of it. */
export function acceptChosen(record: KeyRecord | undefined, horizon: Horizon, entry: Entry): KeyRecord | undefined {
  return isAllowed(record, horizon, entry.ballot) ? learn(record ?? EMPTY, entry) : commit(record, horizon, entry);
}

/** Takes `entry` as chosen, and lets go of all that it supersedes. */
export function learn(record: KeyRecord, entry: Entry | undefined): KeyRecord {
  if (!entry || !isNewer(entry, record.committed)) return record;
  const promised = compareBallots(entry.ballot, record.promised) > 0 ? entry.ballot : record.promised;
  const pending = isNewer(record.pending, entry) ? record.pending : undefined;
  return holding({ promised, committed: entry, pending, heldSplits: record.heldSplits }, undefined);
}

/** The record says nothing that `tombstone` and a fence at `version` do not. */
export function isDroppable(record: KeyRecord, version: number, tombstone: Entry | undefined): boolean {
  const value = record.committed?.value;
  if (record.pending || value?.description || !sameBallot(record.committed?.ballot, tombstone?.ballot)) return false;
  const stamps = (value?.receipts ?? []).map((receipt) => receipt.stamp);
  stamps.push(value?.mark?.stamp ?? 0);
  return Math.max(record.promised?.version ?? 0, value?.forgottenUpTo ?? 0, ...stamps) <= version;
}

/**
 * A leader above the fence may still propose `tombstone` again. Its proposal carries the deleted value as its parent,
 * and a site that had dropped the key would take that value for the latest.
 */
export function isContested(record: KeyRecord, version: number, tombstone: Entry | undefined): boolean {
  return tombstone !== undefined && (record.promised?.version ?? 0) > version && !isNewer(record.committed, tombstone);
}

/** Adds the split that came with `arrived`, and drops those that no entry refers to. */
function holding(record: KeyRecord, arrived: Entry | undefined): KeyRecord {
  const inUse = [record.committed?.value?.id, record.pending?.value?.id];
  const heldSplits = record.heldSplits.filter((held) => inUse.some((id) => sameBallot(id, held)));
  const id = arrived?.value?.description && arrived.value.id;
  if (id && !heldSplits.some((held) => sameBallot(held, id))) heldSplits.push(id);
  return { ...record, heldSplits };
}
