import { createHash } from 'node:crypto';
import { PARTITION_COUNT } from '../../proto/seats.js';

const VIRTUAL_NODES: number = 64;
const PARTITIONS: readonly number[] = [...Array(PARTITION_COUNT).keys()];

/** For each partition, a replica. */
export interface Assignment {
  readonly primaries: Uint8Array;
  /** Empty for a single replica. */
  readonly secondaries: Uint8Array;
}

const assignments: Assignment[] = [{ primaries: new Uint8Array(PARTITION_COUNT), secondaries: new Uint8Array(0) }];

function positionOf(name: string): number {
  return createHash('sha256').update(name).digest().readUInt32BE(0);
}

/** The partitions by how soon one of the replica's virtual nodes follows them on the ring. */
function rankPartitions(replica: number): number[] {
  const nodes = Array.from({ length: VIRTUAL_NODES }, (_, node) => positionOf(`replica ${replica} ${node}`));
  const distances = PARTITIONS.map((partition) => {
    const position = positionOf(`partition ${partition}`);
    return Math.min(...nodes.map((node) => (node - position) >>> 0));
  });
  return PARTITIONS.toSorted((a, b) => (distances[a] as number) - (distances[b] as number));
}

/** The newcomer takes an even share, each time the first in `ranked` of those that the fullest replicas have. */
function takeShare(before: Uint8Array, newcomer: number, ranked: readonly number[]): Uint8Array {
  const owners = before.slice();
  const loads = Array.from({ length: newcomer }, (_, replica) => owners.filter((owner) => owner === replica).length);
  const loadAt = (partition: number): number => loads[owners[partition] as number] ?? 0;
  for (let taken = 0; taken < Math.floor(PARTITION_COUNT / (newcomer + 1)); taken++) {
    const partition = ranked.reduce((best, other) => (loadAt(other) > loadAt(best) ? other : best));
    loads[owners[partition] as number] = loadAt(partition) - 1;
    owners[partition] = newcomer;
  }
  return owners;
}

function addReplica(before: Assignment, newcomer: number): Assignment {
  const ranked = rankPartitions(newcomer);
  const primaries = takeShare(before.primaries, newcomer, ranked);
  if (newcomer === 1) return { primaries, secondaries: primaries.map((replica) => 1 - replica) };
  const others = ranked.filter((partition) => primaries[partition] !== newcomer);
  return { primaries, secondaries: takeShare(before.secondaries, newcomer, others) };
}

/**
 * Consistent hashing with virtual nodes and bounded loads. Replicas join in order and only ever take from earlier
 * ones, so between any two counts nothing moves but what the added or removed replicas hold.
 *
 * Records store the count alone, so the result for a count must never change.
 */
export function assignPartitions(replicas: number): Assignment {
  while (assignments.length < replicas) {
    assignments.push(addReplica(assignments.at(-1) as Assignment, assignments.length));
  }
  return assignments[replicas - 1] as Assignment;
}
