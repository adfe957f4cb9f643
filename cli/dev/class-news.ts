import { describeId } from '../../operator/decisions/bucket-identity.js';
import { isGranted } from '../../operator/decisions/bucket-ledger.js';
import { idOf } from '../../operator/decisions/claimant.js';
import type { ClassRecord } from '../../operator/decisions/class-record.js';
import { judgeKeyRing } from '../../operator/decisions/key-ring.js';
import type { Verdict } from '../../operator/decisions/verdict.js';
import type { ClassStanding } from './class-progress.js';
import type { WantedClass } from './decide-edit.js';
import { isDeleted } from './follow-buckets.js';
import { say } from './say.js';

/** Tells the user what becomes of one class, each thing once. */
export class ClassNews {
  readonly #name: string;
  readonly #toldOutages = new Map<string, string>();
  #toldConvergence: string | undefined;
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

  /** Speaks from when there is a backlog until it is gone, once for each stage. */
  tellConvergence({ holds, reason, message }: Verdict, objects: number): void {
    if (reason === this.#toldConvergence || (objects === 0 && this.#toldConvergence === undefined)) return;
    say(`Class "${this.#name}": ${message}`);
    this.#toldConvergence = holds ? undefined : reason;
  }

  tellWaitingRotations(record: ClassRecord, wanted: WantedClass): void {
    const rings = new Map(record.buckets.filter(isGranted).map(({ id, keys }) => [id, keys]));
    const waits = wanted.claimants.flatMap((claimant) => {
      const ring = rings.get(idOf(claimant));
      const verdict = ring && judgeKeyRing(ring, claimant.spec.keys.generation);
      return verdict?.reason === 'TooManyKeys' ? [`${describeId(idOf(claimant))}: ${verdict.message}`] : [];
    });
    for (const wait of waits) if (!this.#toldWaits.has(wait)) say(wait);
    this.#toldWaits = new Set(waits);
  }

  tellBuckets(before: ClassRecord, record: ClassRecord, wanted: WantedClass): void {
    if (before === record) return;
    const phases = new Map(record.buckets.map(({ id, phase }) => [id, phase]));
    const deleted = new Set(wanted.claimants.filter(isDeleted).map(idOf));
    for (const { id, phase } of before.buckets.filter((entry) => entry.phase !== phases.get(entry.id))) {
      const now = phases.get(id);
      if (now === undefined) say(`${describeId(id)} is deleted, with its objects.`);
      else if (now === 'Purging') say(`Deleting the objects of ${describeId(id)}.`);
      else if (now === 'Released' && phase !== 'Releasing') {
        const asksDelete = wanted.geoClass.spec.reclaimPolicy === 'Delete' && !deleted.has(id);
        const hint = asksDelete ? ' To destroy them, list it with a metadata.deletionTimestamp.' : '';
        say(`${describeId(id)} is closed. Its objects are kept, and come back with it.${hint}`);
      }
    }
  }
}
