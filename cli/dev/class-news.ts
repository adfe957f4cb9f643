import type { BacklogStatus } from '../../crds/repair.js';
import { claimIdOf, describeId } from '../../operator/decisions/bucket-identity.js';
import { type BucketEntry, isGranted } from '../../operator/decisions/bucket-ledger.js';
import { idOf } from '../../operator/decisions/claimant.js';
import type { ClassRecord } from '../../operator/decisions/class-record.js';
import { judgeKeyRing } from '../../operator/decisions/key-ring.js';
import { retainedName } from '../../operator/decisions/retained.js';
import type { Verdict } from '../../operator/decisions/verdict.js';
import type { ClassStanding } from './class-progress.js';
import type { WantedClass } from './decide-edit.js';
import { say } from './say.js';

/** Tells the user what becomes of one class, each thing once. */
export class ClassNews {
  readonly #name: string;
  readonly #toldOutages = new Map<string, string>();
  #toldConvergence: string | undefined;
  #toldFull: string | undefined;
  #toldWaits = new Set<string>();

  constructor(className: string) {
    this.#name = className;
  }

  tellOutages({ outages, parts, serves }: ClassStanding): void {
    for (const [part, why] of outages) {
      if (this.#toldOutages.get(part) !== why) say(`${part} is out. ${why}`);
      this.#toldOutages.set(part, why);
    }
    for (const part of this.#toldOutages.keys()) {
      if (!serves || outages.has(part)) continue;
      if (parts.includes(part)) say(`${part} is back.`);
      this.#toldOutages.delete(part);
    }
  }

  /** Speaks from when there is a backlog until it is gone, once for each stage and each count of lost objects. */
  tellConvergence({ holds, reason, message }: Verdict, backlog: BacklogStatus | undefined): void {
    const stage = reason === 'ObjectsLost' ? JSON.stringify([reason, backlog?.lostIn]) : reason;
    if (stage === this.#toldConvergence || (!backlog?.objects && this.#toldConvergence === undefined)) return;
    say(`Class "${this.#name}": ${message}`);
    this.#toldConvergence = holds ? undefined : stage;
  }

  /** Speaks from when a volume is full until all have room. */
  tellFull(full: Verdict | undefined): void {
    if (full === undefined || (full.holds ? full.message : undefined) === this.#toldFull) return;
    say(`Class "${this.#name}": ${full.message}`);
    this.#toldFull = full.holds ? full.message : undefined;
  }

  tellWaitingRotations(record: ClassRecord, wanted: WantedClass): void {
    const rings = new Map(record.buckets.filter(isGranted).map((entry) => [claimIdOf(entry), entry.keys]));
    const waits = wanted.claimants.flatMap((claimant) => {
      const ring = rings.get(idOf(claimant));
      const verdict = ring && judgeKeyRing(ring, claimant.spec.keys.generation);
      return verdict?.reason === 'TooManyKeys' ? [`${describeId(idOf(claimant))}: ${verdict.message}`] : [];
    });
    for (const wait of waits) if (!this.#toldWaits.has(wait)) say(wait);
    this.#toldWaits = new Set(waits);
  }

  tellBuckets(before: ClassRecord, record: ClassRecord): void {
    if (before === record) return;
    const phases = new Map(before.buckets.map(({ id, phase }) => [id, phase]));
    const left = new Set(record.buckets.map(({ id }) => id));
    const known = new Set(before.retained?.map(({ id }) => id));
    const describe = ({ id, claimId }: BucketEntry): string =>
      describeId(claimIdOf(before.retained?.find((it) => it.id === id) ?? { id, claimId }));
    for (const entry of record.buckets) {
      if (entry.phase === 'Purging' && phases.get(entry.id) !== 'Purging')
        say(`Deleting the objects of ${describe(entry)}.`);
    }
    for (const entry of before.buckets) {
      if (entry.isPurged && !left.has(entry.id)) say(`${describe(entry)} is deleted, with its objects.`);
    }
    for (const entry of (record.retained ?? []).filter(({ id }) => !known.has(id))) {
      const name = retainedName(this.#name, entry);
      const hint = `To destroy them, list RetainedBucket "${name}" with a metadata.deletionTimestamp.`;
      say(`${describeId(claimIdOf(entry))} is closed. Its objects are kept, and come back with it. ${hint}`);
    }
  }
}
