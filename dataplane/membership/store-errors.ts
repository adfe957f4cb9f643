import { StoreError } from '../store/key-value-store.js';
import type { Member } from './member.js';

export function unavailable({ topology, heartbeats }: Member): StoreError {
  const down = topology.sites.filter((site) => !heartbeats.statusOf(site));
  const cause = down.length > 0 ? `These sites are down or out of reach: ${down.join(', ')}.` : 'The sites are slow.';
  return new StoreError('Unavailable', `Too few sites answered in time. ${cause} Try again.`);
}

export function outcomeUnknown(): StoreError {
  return new StoreError('OutcomeUnknown', 'The write may or may not have taken effect. Read the key to find out.');
}

export function outOfSpace(servers: readonly string[]): StoreError {
  const fix = 'Delete objects, or have the volumes enlarged.';
  return new StoreError('Unavailable', `The volumes of these servers are nearly full: ${servers.join(', ')}. ${fix}`);
}

export function tooFewFragments({ topology, heartbeats }: Member, action: 'stored' | 'read'): StoreError {
  const down = topology.fragmentServerIds.filter((server) => !heartbeats.statusOf(server));
  const cause = down.length > 0 ? ` These fragment servers are down or out of reach: ${down.join(', ')}.` : '';
  return new StoreError(
    'Unavailable',
    `Too few of the object's fragments could be ${action} in time.${cause} Try again.`,
  );
}
