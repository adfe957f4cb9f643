import type { BlobRecord, Seal, Task } from '../../proto/generated/ramet/v1/fragments.js';
import { DEAD_RANK, UNCHECKED_RANK } from './blob-index.js';
import { isWhole, withStripe } from './stripes.js';

// What can happen to the record of a blob. Each change returns the same record where it changes nothing.
// Invariant: a record has a task unless it is whole and was last seen complete, so no work is ever forgotten.

export function newTask(rank: number, dueStamp: number): Task {
  return { rank, dueStamp, attempts: 0, awaited: [], isLost: false };
}

export function sealed(record: BlobRecord, seal: Seal, dueStamp: number): BlobRecord {
  if (record.seal || record.isDead) return record;
  return { ...record, seal, task: newTask(UNCHECKED_RANK, dueStamp) };
}

/** A sibling has found the blob alive, and this server short of it. */
export function adopted(record: BlobRecord, seal: Seal, rank: number): BlobRecord {
  if (record.isDead || isWhole(record) || (record.seal && record.task && record.task.rank <= rank)) return record;
  return { ...record, seal, task: newTask(rank, 0) };
}

/** It can now stand in for the older versions of its key, even while a full server lacks its share. */
export function settled(record: BlobRecord): BlobRecord {
  return record.seal && !record.isSettled ? { ...record, isSettled: true } : record;
}

export function completed(record: BlobRecord): BlobRecord {
  if (record.isDead || !record.task || !isWhole(record)) return record;
  return { ...record, wasComplete: true, isSettled: true, task: undefined };
}

export function damaged(record: BlobRecord, stripe: number, rank: number): BlobRecord {
  const stripes = withStripe(record.stripes, stripe, false);
  if (record.isDead || stripes === record.stripes) return record;
  const task = record.seal ? newTask(Math.min(rank, record.task?.rank ?? rank), 0) : record.task;
  return { ...record, stripes, wasDamaged: true, task };
}

/** The fragments stay until `dueStamp`, for reads that found the blob just before it died. */
export function killed(record: BlobRecord, dueStamp: number): BlobRecord {
  return record.isDead ? record : { ...record, isDead: true, task: newTask(DEAD_RANK, dueStamp) };
}

/** Something says that a sibling may lack it after all. */
export function rechecked(record: BlobRecord): BlobRecord {
  return record.seal && !record.task ? { ...record, task: newTask(UNCHECKED_RANK, 0) } : record;
}
