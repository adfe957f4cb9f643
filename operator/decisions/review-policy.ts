import { EDGE_CAPACITY_DEFAULT } from '../../crds/geo-storage-class.js';
import { quantityToBytes } from '../../crds/region.js';
import { Latencies } from '../../optimizer/latencies.js';
import { nearestName } from '../../optimizer/nearest-name.js';
import { BUNDLED_POLICY_NAMES, bundledPolicy } from '../../policy/bundled.js';
import type { ClassRecord } from './class-record.js';
import { judgeResidency, reviewResidency } from './edge-residency.js';
import type { EdgeReplica } from './edge-tier.js';
import type { ClassInputs } from './review-class.js';
import { no, type Verdict } from './verdict.js';

/** What a ReplicationPolicy resource offers. */
export interface OfferedPolicy {
  /** Its rules if they have no errors, or else the last that had none, if any had. */
  readonly rules: string | undefined;
  /** Its first error. */
  readonly fault: string | undefined;
}

/** By name. */
export type OfferedPolicies = ReadonlyMap<string, OfferedPolicy>;

export interface PolicyReview {
  readonly record: ClassRecord;
  /** Why the class does not run the rules that it names. */
  readonly policyRefusal: Verdict | undefined;
}

/** A resource comes before the bundled policy of the same name. */
export function findPolicy(name: string, offered: OfferedPolicies): { rules?: string | undefined; refusal?: Verdict } {
  const { rules, fault } = offered.get(name) ?? { rules: bundledPolicy(name) };
  if (fault !== undefined)
    return { rules, refusal: no('PolicyInvalid', `ReplicationPolicy "${name}" has errors. ${fault}`) };
  if (rules !== undefined) return { rules };
  const nearest = nearestName(name, [...offered.keys(), ...BUNDLED_POLICY_NAMES]);
  const fix = nearest ? `Did you mean "${nearest}"?` : `Apply it, or name one of ${BUNDLED_POLICY_NAMES.join(', ')}.`;
  return { refusal: no('PolicyNotFound', `There is no ReplicationPolicy "${name}". ${fix}`) };
}

/** Holds a class's edge tier against its policy. One that is missing or has errors leaves the running rules in place. */
export function reviewPolicy(record: ClassRecord, inputs: ClassInputs): PolicyReview {
  const follow = (replica: EdgeReplica): EdgeReplica => {
    const { isRemoved: _, ...placed } = replica;
    return inputs.regions.some(({ metadata }) => metadata.name === placed.name)
      ? placed
      : { ...placed, isRemoved: true };
  };
  const residency = reviewResidency(record, inputs);
  const edge = record.edge && { ...record.edge, replicas: record.edge.replicas.map(follow), residency };
  const { replicationPolicy: policyName, edgeCapacity = EDGE_CAPACITY_DEFAULT, accessRegions } = inputs.geoClass.spec;
  const outside = policyName === undefined || residency.allowed.length > 0 ? undefined : judgeResidency(residency);
  if (policyName === undefined || outside)
    return { record: edge ? { ...record, edge: { ...edge, isDraining: true } } : record, policyRefusal: outside };

  const { rules, refusal } = findPolicy(policyName, inputs.policies);
  const keepsRunning = rules === undefined || (refusal !== undefined && edge?.policyName === policyName);
  const policy = keepsRunning ? edge && { policyName: edge.policyName, rules: edge.rules } : { policyName, rules };
  if (policy === undefined || (edge?.isDraining && rules === undefined))
    return { record: edge ? { ...record, edge } : record, policyRefusal: refusal };

  const latencies = new Latencies(inputs.regions, inputs.source.table);
  const knownMs = (from: string, to: string): number | null =>
    edge?.oneWayMs[edge.names.indexOf(from)]?.[edge.names.indexOf(to)] ?? null;
  const names = [...accessRegions];
  // What is known stays, since measured round trips move all the time and each change goes to every pod.
  const oneWayMs = names.map((from) => names.map((to) => knownMs(from, to) ?? latencies.oneWayMs(from, to) ?? null));
  const { sinceRevision = record.revision + 1, replicas = [] } = edge ?? {};
  const capacityBytes = quantityToBytes(edgeCapacity);
  return {
    record: { ...record, edge: { ...policy, capacityBytes, sinceRevision, replicas, names, oneWayMs, residency } },
    policyRefusal: refusal,
  };
}
