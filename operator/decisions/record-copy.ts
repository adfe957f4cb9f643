import { compressText, expandText } from '../../proto/compressed-text.js';
import { type PodReport, RecordCopy } from '../../proto/generated/ramet/v1/control.js';
import { catchUp } from './catch-up.js';
import type { ClassRecord } from './class-record.js';
import type { ClassView } from './class-view.js';
import { activeEpoch } from './epochs.js';
import { descends, isSigned, positionOf } from './lineage.js';
import { handBack, inherit, takeBack } from './record-reach.js';

/** What the pods hold for a hub that may one day fall behind. It has no secret. Undefined where no hub keeps a lineage. */
export function copyForPods(record: ClassRecord): RecordCopy | undefined {
  const [origin] = record.lineage?.signers ?? [];
  if (record.lineage === undefined || origin === undefined) return undefined;
  const { text, signature } = handBack(record);
  const terms = record.lineage.terms.map(([name, count]) => ({ name, count }));
  return { origin, terms, compressedText: compressText(text), signature };
}

/**
 * The record in the file that a server keeps, for a hub that has no other. It has no seed, so the keys will be new.
 * Undefined where the file is missing or damaged.
 */
export function readVolumeCopy(file: string): ClassRecord | undefined {
  try {
    const { compressedText, signature } = RecordCopy.fromJSON(JSON.parse(file));
    const text = expandText(compressedText);
    const record = JSON.parse(text) as ClassRecord;
    return record.lineage && isSigned(record.lineage, text, signature) ? inherit(record) : undefined;
  } catch {
    return undefined;
  }
}

function readCopy(own: ClassRecord, { compressedText, signature }: RecordCopy): ClassRecord | undefined {
  try {
    return takeBack(own, { text: expandText(compressedText), signature });
  } catch {
    return undefined;
  }
}

/**
 * Takes in the later records that pods hand back. `isUntried` says that no pod is known to have followed `own` since
 * it was opened. Also names a pod whose record is not signed by a hub that `own` knows, or cannot be joined with it.
 */
export function learnFromPods(
  own: ClassRecord,
  reports: readonly PodReport[],
  isUntried: boolean,
): { readonly record: ClassRecord; readonly dissenter?: string } {
  let record = own;
  let dissenter: string | undefined;
  for (const { laterRecord, podName } of reports) {
    if (!laterRecord?.signature) continue;
    const other = readCopy(record, laterRecord);
    const position = positionOf(other?.lineage);
    if (position !== undefined && descends(record.lineage, position)) continue;
    const joined = other && catchUp(record, other, isUntried);
    if (joined === undefined) dissenter = podName;
    record = joined ?? record;
  }
  return { record, ...(dissenter && { dissenter }) };
}

/**
 * Whether servers at more sites than may fail have taken this record, and so know of no later one. A class with so few
 * sites that this would wait for a failed one makes do with all the others.
 */
export function isConfirmed(record: ClassRecord, { reports }: ClassView): boolean {
  const { plan, faultTolerance } = activeEpoch(record);
  const agreeing = reports.filter((it) => it.epoch === plan.epoch && it.revision >= record.revision && !it.laterRecord);
  const keepers = agreeing.filter(({ role, serving }) => serving && (role === 'acceptor' || role === 'key-lookup'));
  return (
    new Set(keepers.map(({ region }) => region)).size >=
    Math.max(1, Math.min(faultTolerance + 1, plan.sites.length - faultTolerance))
  );
}
