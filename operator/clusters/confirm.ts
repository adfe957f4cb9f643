import type { Context } from '../controllers/context.js';
import { viewClass } from '../controllers/observe.js';
import { isConfirmed, learnFromPods } from '../decisions/record-copy.js';
import { noteTrusted } from '../decisions/revocations.js';
import { no, type Verdict } from '../decisions/verdict.js';
import { objectName } from '../objects/names.js';
import { listTrusted } from './revoked.js';

const CAUGHT_UP: string = 'The record was out of date. The class goes on from the later one that its pods hold.';

/**
 * Holds an open record against the copies that the pods have. Until enough servers have taken it, it is in doubt, and
 * nothing is granted, purged or deleted on its word. Gives why it must not be run, if it must not.
 */
export async function confirmRecord(context: Context, className: string): Promise<Verdict | undefined> {
  const { records, cluster, events, settings } = context;
  const view = viewClass(context, className);
  const wasDoubted = records.isDoubted(className);
  let dissenter: string | undefined;
  let hasLearned = false;
  const record = await records.update(className, (own) => {
    const learned = learnFromPods(own, view.reports, wasDoubted);
    [dissenter, hasLearned] = [learned.dissenter, learned.record !== own];
    return wasDoubted ? learned.record : noteTrusted(learned.record, listTrusted(context));
  });
  const geoClass = cluster.classes.get(className);
  if (hasLearned && geoClass) await events.record(geoClass, 'Warning', 'CaughtUp', CAUGHT_UP);
  if (record === undefined || !wasDoubted) return undefined;
  if (isConfirmed(record, view)) records.doubt(className, false);
  else if (dissenter !== undefined && geoClass?.metadata.deletionTimestamp === undefined) {
    const cause = `Pod ${dissenter} holds a later record of this class, which the hub cannot verify or go on from.`;
    return no(
      'RecordLost',
      `${cause} Restore a later copy of Secret ${settings.namespace}/${objectName(className, 'config')}.`,
    );
  }
  return undefined;
}
