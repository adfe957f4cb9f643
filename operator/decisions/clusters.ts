import type { ClassRecord, EpochsRecord, PlacedRegion, RunningPlan } from './class-record.js';
import { epochsOf, excusedRegionsOf } from './epochs.js';

/** A region is in the same cluster in every epoch, and is listed once. */
export function regionsOf(record: EpochsRecord): PlacedRegion[] {
  const placed = [...(record.edge?.replicas ?? []), ...epochsOf(record).flatMap(({ regions }) => regions)];
  return [...new Map(placed.map((region) => [region.name, region])).values()];
}

/** Undefined for a region that the class does not use, and in a record from before classes could span clusters. */
export function clusterOf(record: EpochsRecord, region: string): string | undefined {
  return regionsOf(record).find(({ name }) => name === region)?.spec.cluster;
}

export function localRegionsOf(record: EpochsRecord, { clusterName }: { readonly clusterName: string }): string[] {
  return regionsOf(record).flatMap(({ name, spec }) => ((spec.cluster ?? clusterName) === clusterName ? name : []));
}

/** Those that run a region for which the class would wait. */
export function clustersCountedOn(record: EpochsRecord): string[] {
  const excused = excusedRegionsOf(record);
  return [
    ...new Set(regionsOf(record).flatMap(({ name, spec }) => (excused.includes(name) ? [] : (spec.cluster ?? [])))),
  ];
}

/** Those that need the record: for a region, a volume that is yet to be deleted, or a Bucket. */
export function clustersOf(record: ClassRecord): string[] {
  const names = [
    ...regionsOf(record).map(({ spec }) => spec.cluster),
    ...record.retired.map(({ cluster }) => cluster),
    ...record.buckets.flatMap(({ holders = [] }) => holders.map(([cluster]) => cluster)),
  ];
  return [...new Set(names)].filter((name) => name !== undefined);
}

/** "This cluster" would mean another one to each member, and to the next hub. */
export function nameClusters(record: ClassRecord, cluster: string): ClassRecord {
  const place = <Region extends PlacedRegion>(it: Region): Region =>
    it.spec.cluster ? it : { ...it, spec: { ...it.spec, cluster } };
  const name = (running: RunningPlan): RunningPlan => ({ ...running, regions: running.regions.map(place) });
  const { running, migration, edge, retired } = record;
  return {
    ...record,
    running: name(running),
    ...(migration && { migration: { ...migration, target: name(migration.target) } }),
    ...(edge && { edge: { ...edge, replicas: edge.replicas.map(place) } }),
    retired: retired.map((server) => (server.cluster ? server : { ...server, cluster })),
  };
}
