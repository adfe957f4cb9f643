import { encode } from '../../proto/encode.js';
import { Report } from '../../proto/generated/ramet/v1/peer.js';
import type { Movable } from '../ring/movable.js';
import { fromDiskKey, toDiskKey } from '../storage/disk-keys.js';
import type { RecordStore } from '../storage/record-store.js';

/** A record moves whole, with its promise, so the pod that takes it is the same voter. */
export function movableRecords(records: RecordStore): Movable {
  return {
    names: async (partition, from, limit) =>
      (await records.keysOfPartition(partition, fromDiskKey(from), limit)).map(toDiskKey),
    read(name) {
      const key = fromDiskKey(name);
      const record = records.get(key);
      const isPublished = records.changes.isPublished(key);
      return record && encode(Report, { record, horizon: undefined, splits: records.splits(key, record), isPublished });
    },
    async write({ name, content }, _source, pace) {
      await pace(name.length + (content?.length ?? 0));
      const report = content && Report.decode(content);
      records.restore(name, report?.record, report?.splits ?? []);
      if (report?.isPublished) records.changes.clear(name);
      return true;
    },
    remove: async (name) => records.restore(fromDiskKey(name), undefined, []),
    onChange: (listener) => records.onChange(listener),
  };
}
