import assert from 'node:assert';
import { ChangeIndex } from '../../dataplane/storage/change-index.js';
import { Journal } from '../../dataplane/storage/journal.js';
import type { LagIndex } from '../../dataplane/storage/lag-index.js';
import { LevelDisk } from '../../dataplane/storage/level-disk.js';
import { RecordStore } from '../../dataplane/storage/record-store.js';

const BATCH_KEYS: number = 5000;
const OBJECTS: Buffer = Buffer.from('o');

/**
 * Fills the volume of a stopped acceptor that holds one object, named `nameAt(0)`, with copies of its record and split.
 * That is far faster than S3. Every site of the class must be given the same.
 */
export async function cloneObject(directory: string, count: number, nameAt: (index: number) => string): Promise<void> {
  const disk = await LevelDisk.open(directory, false);
  try {
    const journal = new Journal(disk, (error) => assert.fail(error));
    // No site lags behind another.
    const lag = { noteChange: (): void => undefined } as unknown as LagIndex;
    const records = new RecordStore(journal, lag, new ChangeIndex(journal, () => false), () => undefined);
    const [key] = await records.keys(OBJECTS, OBJECTS, 1);
    const record = key && records.get(key);
    const value = record?.committed?.value;
    assert(key && record?.committed && value?.id, `${directory} has no committed object`);
    const [split] = records.splits(key, record);
    const prefix = key.subarray(0, key.length - Buffer.byteLength(nameAt(0)));
    for (let index = 1; index < count; index++) {
      const id = { ...value.id, stamp: value.id.stamp - index };
      const copy = { ...record, committed: { ...record.committed, value: { ...value, id } }, heldSplits: [id] };
      records.replace(Buffer.concat([prefix, Buffer.from(nameAt(index))]), undefined, copy, () => split);
      if (index % BATCH_KEYS === 0) await journal.synced();
    }
    await journal.synced();
  } finally {
    await disk.close();
  }
}
