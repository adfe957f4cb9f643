import { seatOf } from '../../proto/seats.js';
import type { Member } from '../membership/member.js';
import type { Body, Gate } from '../membership/messenger.js';
import type { Announcer } from './announcer.js';
import { partitionOf, partitionOfBlob } from './partitions.js';
import type { Shares } from './shares.js';

/** All that a server takes part in while it checks its volume: what the others need for checking theirs. */
const KINDS_WHILE_SUSPENDED: ReadonlySet<Body['$case']> = new Set(['ping', 'pong', 'enrol', 'enrolled', 'rejoin']);

/** Nothing for a request that any pod can serve, or that spans partitions and says which it has served. */
function partitionOfRequest({ $case, value }: Body): number | undefined {
  switch ($case) {
    case 'prepare':
    case 'accept':
    case 'commit':
    case 'read':
    case 'sealedRead':
    case 'lookup':
      return partitionOf(value.key);
    case 'publish':
      return value.seal && partitionOf(value.seal.key);
    case 'store':
    case 'fetch':
    case 'inspect':
      return partitionOfBlob(value.blob);
    case 'adopt':
      return value.seal && partitionOfBlob(value.seal.blob);
    case 'complete':
      return partitionOfBlob(value.blobs[0] ?? '');
    case 'fence':
    case 'drop':
    case 'versions':
    case 'suspicion':
      return value.partition;
    case 'recall':
      return value.isSalvage ? undefined : value.partition;
    default:
      return undefined;
  }
}

/**
 * Lets through the requests for this pod's partitions, and passes any other on, once, to the pod of the seat that has
 * it. Both pods then tell the asker what they have, ahead of the reply.
 */
export function requestGate(
  { member, shares }: { readonly member: Member; readonly shares: Shares },
  announcer: Announcer,
  takes: (partition: number, kind: Body['$case']) => boolean,
): Gate {
  const { messenger } = member;
  return (from, { call, body, origin }): boolean => {
    if (shares.isSuspended && body && !KINDS_WHILE_SUSPENDED.has(body.$case)) {
      announcer.tell(origin ?? from);
      return false;
    }
    const partition = body && partitionOfRequest(body);
    if (!body || partition === undefined) return true;
    const isTaken = takes(partition, body.$case);
    if (!isTaken || origin !== undefined) announcer.tell(origin ?? from);
    if (isTaken || origin !== undefined) return isTaken;
    const crew = member.crew(partition);
    const owner = crew.podOf(seatOf(messenger.self));
    if (owner !== messenger.self && crew.serves(owner)) messenger.forward(owner, { call, body, origin: from });
    return false;
  };
}
