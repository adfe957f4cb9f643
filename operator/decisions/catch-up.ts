import { isDeepStrictEqual } from 'node:util';
import { isGranted } from './bucket-ledger.js';
import type { ClassRecord, EpochsRecord, Migration, RunningPlan } from './class-record.js';
import { allServersOf, epochsOf } from './epochs.js';
import { featureLevelOf } from './feature-level.js';
import { descends, joinLineages, positionOf, TERMS_MAX } from './lineage.js';
import { layoutOf } from './review-class.js';
import { keepRevocations } from './revocations.js';
import { ringOf, serverKey } from './servers.js';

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

/** Neither was made from the other, so all that `from` has and `to` lacks would be lost. */
function canReplace(from: ClassRecord, to: ClassRecord): boolean {
  const inUse = new Set(from.buckets.filter(isGranted).map(({ id }) => id));
  const running = new Set(allServersOf(from).map(serverKey));
  return (
    !goesBack(from, to) &&
    !to.buckets.some(({ id, phase }) => ['Revoking', 'Flushing', 'Purging'].includes(phase) && inUse.has(id)) &&
    !to.retired.some((server) => running.has(serverKey(server))) &&
    (from.edge?.replicas ?? []).every(({ name }) => to.edge?.replicas.some((it) => it.name === name))
  );
}

/** Or so much later that the term of `earlier` has dropped out of its lineage. */
function isMadeFrom(later: ClassRecord, earlier: ClassRecord): boolean {
  const [position, terms] = [positionOf(earlier.lineage), later.lineage?.terms ?? []];
  if (position !== undefined && descends(later.lineage, position)) return true;
  const known = new Set(earlier.lineage?.terms.map(([term]) => term));
  const isBeyondMemory = terms.length >= TERMS_MAX && !terms.some(([term]) => known.has(term));
  return isBeyondMemory && later.revision > earlier.revision && !goesBack(earlier, later);
}

/** The other history's pods report numbers that mean nothing in this one, so whatever is awaited is awaited anew. */
function awaitAnew(record: ClassRecord): ClassRecord {
  const { revision, buckets, retired, edge } = record;
  const renew = <Item extends { readonly awaitedRevision?: number }>(item: Item): Item =>
    item.awaitedRevision === undefined ? item : { ...item, awaitedRevision: revision };
  const replicas = edge?.replicas.map((it) => (it.drainsSinceRevision ? { ...it, drainsSinceRevision: revision } : it));
  return {
    ...record,
    buckets: buckets.map((entry) => ({ ...entry, sinceRevision: revision, keys: renew(entry.keys) })),
    retired: retired.map(renew),
    ...(edge && replicas && { edge: { ...edge, replicas, ...(replicas.length === 0 && { sinceRevision: revision }) } }),
  };
}

/** An epoch that is only being prepared holds nothing. */
function withoutPreparation({ migration, ...record }: ClassRecord): ClassRecord {
  if (migration?.phase === 'Preparing') return { ...record, lastEpoch: record.running.plan.epoch };
  return { ...record, ...(migration && { migration }) };
}

/**
 * One record that may follow both the hub's and a member's. Where a restored hub has gone on by itself, neither was
 * made from the other, and the one that has moved data counts. Undefined if both have. If `own` is untried, no
 * pod has followed what the hub did to it, so none of that has moved data or counts.
 */
export function catchUp(own: ClassRecord, other: ClassRecord, isUntried: boolean = false): ClassRecord | undefined {
  if (own.lineage === undefined || other.lineage === undefined) return undefined;
  const joined = {
    revision: Math.max(own.revision, other.revision) + 1,
    featureLevel: Math.max(featureLevelOf(own), featureLevelOf(other)),
    lineage: joinLineages(own.lineage, other.lineage),
  };
  if (isMadeFrom(other, own)) return { ...other, ...joined };
  if (isMadeFrom(own, other)) return { ...own, ...joined };
  if (isUntried && !goesBack(withoutPreparation(own), other))
    return awaitAnew({ ...other, ...joined, lastEpoch: Math.max(own.lastEpoch, other.lastEpoch) });
  const [first, second] = other.revision > own.revision ? [other, own] : [own, other];
  if (canReplace(second, first)) return awaitAnew(keepRevocations({ ...first, ...joined }, second));
  return canReplace(first, second) ? awaitAnew(keepRevocations({ ...second, ...joined }, first)) : undefined;
}
