import { isDeepStrictEqual } from 'node:util';
import { isGranted } from './bucket-ledger.js';
import type { ClassRecord, EpochsRecord, Migration, RunningPlan } from './class-record.js';
import { epochsOf } from './epochs.js';
import { descends, joinLineages, positionOf } from './lineage.js';
import { layoutOf } from './review-class.js';
import { ringOf } from './servers.js';

const PHASES: readonly Migration['phase'][] = ['Preparing', 'Committed', 'Moving', 'Verified'];

function undoesEpoch(from: RunningPlan, to: RunningPlan): boolean {
  if (!isDeepStrictEqual(layoutOf(from.plan), layoutOf(to.plan))) return true;
  return from.plan.sites.some((site) => {
    const [was, is] = [ringOf(from, site), ringOf(to, site)];
    return is.revision < was.revision || (is.revision === was.revision && is.spread !== was.spread);
  });
}

function undoesMigration({ migration: was }: EpochsRecord, { running, migration: is }: EpochsRecord): boolean {
  if (was === undefined || was.phase === 'Preparing' || running.plan.epoch >= was.target.plan.epoch) return false;
  return is?.target.plan.epoch !== was.target.plan.epoch || PHASES.indexOf(is.phase) < PHASES.indexOf(was.phase);
}

/** Whether pods that have run `from` would look for the data in the wrong place under `to`. */
export function goesBack(from: EpochsRecord, to: EpochsRecord): boolean {
  if (to.lastEpoch < from.lastEpoch || to.running.plan.epoch < from.running.plan.epoch) return true;
  return (
    undoesMigration(from, to) ||
    epochsOf(from).some((was) => epochsOf(to).some((is) => is.plan.epoch === was.plan.epoch && undoesEpoch(was, is)))
  );
}

function canReplace(from: ClassRecord, to: ClassRecord): boolean {
  const inUse = new Set(from.buckets.filter(isGranted).map(({ id }) => id));
  return !goesBack(from, to) && !to.buckets.some(({ id, phase }) => phase === 'Purging' && inUse.has(id));
}

/**
 * One record that may follow both the hub's and a member's. Where a restored hub has gone on by itself, neither was
 * made from the other, and the one that has moved data counts. Undefined if both have.
 */
export function catchUp(own: ClassRecord, other: ClassRecord): ClassRecord | undefined {
  const position = positionOf(own.lineage);
  if (position === undefined || own.lineage === undefined || other.lineage === undefined) return undefined;
  let chosen: ClassRecord | undefined;
  if (descends(other.lineage, position)) chosen = other;
  else if (canReplace(other, own)) chosen = own;
  else if (canReplace(own, other)) chosen = other;
  const revision = Math.max(own.revision, other.revision) + 1;
  return chosen && { ...chosen, revision, lineage: joinLineages(own.lineage, other.lineage) };
}
