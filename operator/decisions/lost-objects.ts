import type { BacklogStatus } from '../../crds/repair.js';
import { listNames } from '../../optimizer/problem.js';
import type { ObjectScrub } from '../../proto/generated/ramet/v1/control.js';
import type { EpochsRecord } from './class-record.js';
import type { ClassView } from './class-view.js';
import { refillsOf } from './refills.js';
import { isKeeper } from './servers.js';

/** What the scrub of a class's objects has found. */
export interface ScrubFindings extends Pick<ObjectScrub, 'lostObjects' | 'lostIn'> {
  /** It has been through every object since it was last asked to, so no other count can be better. */
  readonly isCurrent: boolean;
  /** The class may have lost objects that it has not come to yet. */
  readonly isAwaited: boolean;
}

/** From the server that does the scrub, once it has counted. For a moment two may. */
export function scrubReportOf({ reports }: ClassView): ObjectScrub | undefined {
  const counted = reports.flatMap(({ objectScrub }) => (objectScrub?.hasCounted ? objectScrub : []));
  return counted.sort((left, right) => right.lostObjects - left.lostObjects)[0];
}

/** Keeps the last count while the scrub passes from one server to another, so that a loss never seems to be over. */
export class ScrubWatch {
  #last: ObjectScrub | undefined;

  observe(record: EpochsRecord, view: ClassView): ScrubFindings {
    this.#last = scrubReportOf(view) ?? this.#last;
    const { scrubCount, awaitsScrub = false } = refillsOf(record);
    const { lostObjects = 0, lostIn = [], finishedCount } = this.#last ?? {};
    // A leader of an older release does no scrub, so with one about there may never be a count to wait for.
    const keepers = view.reports.filter(({ role, serving }) => isKeeper(role) && serving);
    const isUncounted = this.#last === undefined && keepers.every(({ objectScrub }) => objectScrub);
    return { lostObjects, lostIn, isCurrent: finishedCount === scrubCount, isAwaited: isUncounted || awaitsScrub };
  }
}

export function adviseOnLostObjects({ lostIn = [] }: BacklogStatus): string {
  const buckets = lostIn.map(({ bucket, objects }) => `${bucket} (${objects})`);
  const where = buckets.length === 0 ? '' : `They are in ${listNames(buckets)}, and \`ramet lost\` lists their keys. `;
  return `${where}Attach the original volumes if they still exist, or write or delete those objects again.`;
}
