import type { NodeId } from '../ports/ports.js';
import { StoreError } from '../store/key-value-store.js';
import type { Caller } from './caller.js';

function seatsDown({ topology, heartbeats }: Caller, seats: readonly NodeId[]): string {
  const isOut = (pod: NodeId): boolean => !heartbeats.statusOf(pod)?.partitions.some(Boolean);
  return seats.filter((seat) => topology.podsOf(seat).some(isOut)).join(', ');
}

export function unavailable(caller: Caller): StoreError {
  const down = seatsDown(caller, caller.topology.sites);
  const slow = caller.isSuperseded
    ? 'The class has moved on, and this pod is yet to hear where.'
    : 'The sites are slow.';
  const cause = down ? `These sites are down or out of reach: ${down}.` : slow;
  return new StoreError('Unavailable', `Too few sites answered in time. ${cause} Try again.`);
}

export function outcomeUnknown(): StoreError {
  return new StoreError('OutcomeUnknown', 'The write may or may not have taken effect. Read the key to find out.');
}

export function outOfSpace(servers: readonly string[]): StoreError {
  const fix = 'Delete objects, or have the volumes enlarged.';
  return new StoreError('Unavailable', `The volumes of these servers are nearly full: ${servers.join(', ')}. ${fix}`);
}

export function tooFewFragments(caller: Caller, action: 'stored' | 'read'): StoreError {
  const down = seatsDown(caller, caller.topology.fragmentServerIds);
  const cause = down ? ` These fragment servers are down or out of reach: ${down}.` : '';
  return new StoreError(
    'Unavailable',
    `Too few of the object's fragments could be ${action} in time.${cause} Try again.`,
  );
}
