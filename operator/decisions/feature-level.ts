import { listNames } from '../../optimizer/problem.js';
import { FEATURE_LEVEL } from '../../proto/feature-level.js';
import type { EpochsRecord } from './class-record.js';
import type { ClassView } from './class-view.js';
import { hasLostData } from './data-loss.js';
import { allServersOf, excusedRegionsOf, gatewayRegionsOf } from './epochs.js';
import { no, type Verdict, yes } from './verdict.js';

/** On a class. It keeps the level where it is, so that a new release can be tried for a while and still rolled back. */
export const HOLD_ANNOTATION: string = 'ramet.dev/hold-feature-level';

/** What is known of an upgrade besides the pods. */
export interface UpgradeInputs {
  /** Those of the GeoStorageClass. */
  readonly annotations: Readonly<Record<string, string>> | undefined;
  /** Whatever else is of an older release or could still start a pod of one, each as a noun phrase. */
  readonly awaited: readonly string[];
}

export function featureLevelOf({ featureLevel = 0 }: { readonly featureLevel?: number | undefined }): number {
  return featureLevel;
}

/** The level never falls, so a record that takes the place of others has the highest of their levels. */
export function withHighestLevel<Kept extends EpochsRecord>(record: Kept, others: readonly EpochsRecord[]): Kept {
  const featureLevel = Math.max(0, ...others.map(featureLevelOf));
  return featureLevel > featureLevelOf(record) ? { ...record, featureLevel } : record;
}

/**
 * Names what has not reported that it understands this release's level. A cordoned or removed region counts only while
 * it runs, or one that is gone for good would hold the level for good. Should it return with an older release, its
 * pods refuse the configuration and their volumes until they are upgraded.
 */
function findAwaitedPods(record: EpochsRecord, { pods, reports, unheard = [] }: ClassView): string[] {
  const excused = excusedRegionsOf(record);
  const heard = new Set(reports.map(({ podName }) => podName));
  const older = reports.filter((report) => featureLevelOf(report) < FEATURE_LEVEL);
  const silent = pods.filter((pod) => !heard.has(pod.podName) && !(pod.trouble && excused.includes(pod.region)));
  const podless = [
    ...allServersOf(record).filter(
      ({ role, epoch, id }) => !pods.some((it) => it.role === role && it.epoch === epoch && it.serverId === id),
    ),
    ...gatewayRegionsOf(record)
      .filter(({ name }) => !pods.some(({ role, region }) => role === 'gateway' && region === name))
      .map(({ name }) => ({ role: 'gateway', region: name })),
  ];
  const missing = podless.filter(
    ({ region }) => !excused.includes(region) && !unheard.some((it) => it.region === region),
  );
  return [
    ...unheard.flatMap(({ region, isExcused }) => (isExcused ? [] : `region ${region} (unheard)`)),
    ...silent.map(({ podName }) => `pod ${podName} (silent)`),
    ...new Set(missing.map(({ role, region }) => `the ${role} in ${region} (no pod)`)),
    ...older.map(({ podName }) => `pod ${podName}`),
  ];
}

/** Holds when the class has this release's level, or may be given it now. */
export function judgeUpgrade(record: EpochsRecord, view: ClassView, { annotations, awaited }: UpgradeInputs): Verdict {
  const level = featureLevelOf(record);
  const upgraded = yes('Upgraded', `It is at feature level ${FEATURE_LEVEL}, the newest.`);
  if (level >= FEATURE_LEVEL) return upgraded;
  const state = `It is at feature level ${level}, and can still be rolled back.`;
  const names = [...findAwaitedPods(record, view), ...awaited];
  if (names.length > 0) {
    const fix = 'If a region is gone for good, set spec.cordoned in its Region.';
    return no(
      'Upgrading',
      `${state} Level ${FEATURE_LEVEL} waits for this release to run in ${listNames(names)}. ${fix}`,
    );
  }
  if (hasLostData(record)) return no('Upgrading', `${state} Level ${FEATURE_LEVEL} waits for DataLost to end.`);
  // A rise cannot be undone, so any value but a clear "false" prevents it.
  if ((annotations?.[HOLD_ANNOTATION] ?? 'false') === 'false') return upgraded;
  return no('Held', `${state} Remove the annotation ${HOLD_ANNOTATION} to go on to level ${FEATURE_LEVEL}.`);
}

export function advanceFeatureLevel<Kept extends EpochsRecord>(
  record: Kept,
  view: ClassView,
  inputs: UpgradeInputs,
): Kept {
  const rises = featureLevelOf(record) < FEATURE_LEVEL && judgeUpgrade(record, view, inputs).holds;
  return rises ? { ...record, featureLevel: FEATURE_LEVEL } : record;
}
