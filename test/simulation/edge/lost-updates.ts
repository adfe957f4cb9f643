import { type Progress, sequenceOf, type UpdateName } from '../../../dataplane/edge/core/progress.js';
import { REPLICA_KEY } from '../../../dataplane/edge/edge-disk.js';
import { regionOf } from '../../../dataplane/edge/update-ids.js';
import { Journal } from '../../../dataplane/storage/journal.js';
import { ReplicaRecord } from '../../../proto/generated/ramet/v1/edge.js';
import type { SimulatedEdge } from './simulated-edge.js';

const ignore = () => {};

function ownUpdatesOn({ disk, name }: SimulatedEdge): Progress {
  const stored = new Journal(disk.open(ignore), ignore).get(REPLICA_KEY);
  const updates = stored ? ReplicaRecord.decode(stored).seen.updates : {};
  return Object.fromEntries(Object.entries(updates).filter(([origin]) => regionOf(origin) === name));
}

/** The updates that have gone from their origin's disk. Every other one that was acknowledged must be decided. */
export class LostUpdates {
  readonly #ranges: { origin: string; first: number; last: number }[] = [];

  get isEmpty(): boolean {
    return this.#ranges.length === 0;
  }

  has({ origin, sequence }: UpdateName): boolean {
    return this.#ranges.some((it) => it.origin === origin && it.first <= sequence && sequence <= it.last);
  }

  /** Crashes the edge, and notes what `replace` then takes from its disk. */
  replaceDisk(edge: SimulatedEdge, replace: () => void): void {
    edge.crash();
    const before = ownUpdatesOn(edge);
    replace();
    const after = ownUpdatesOn(edge);
    for (const [origin, last] of Object.entries(before))
      if (last > sequenceOf(after, origin)) this.#ranges.push({ origin, first: sequenceOf(after, origin) + 1, last });
  }
}
