import type { Member } from '../membership/member.js';
import { StoreError } from '../store/key-value-store.js';

export function tooFewFragments({ topology, heartbeats }: Member, action: 'stored' | 'read'): StoreError {
  const down = topology.fragmentServerIds.filter((server) => !heartbeats.statusOf(server));
  const cause = down.length > 0 ? ` These fragment servers are down or out of reach: ${down.join(', ')}.` : '';
  return new StoreError(
    'Unavailable',
    `Too few of the object's fragments could be ${action} in time.${cause} Try again.`,
  );
}
