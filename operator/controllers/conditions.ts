import { type Condition, MESSAGE_LENGTH_MAX } from '../../crds/common.js';
import { no, type Verdict } from '../decisions/verdict.js';
import { messageOf } from '../error-message.js';
import { clusterClock } from '../kubernetes/cluster-clock.js';
import type { EventRecorder } from '../kubernetes/events.js';
import type { KubeObject } from '../kubernetes/kinds.js';
import { TooLargeError } from '../objects/secret-data.js';

/** Steps on the way, which are no cause for a warning. */
const PASSING_REASONS: readonly string[] = [
  'Planning',
  'Measuring',
  'Migrating',
  'Queued',
  'AwaitingMembers',
  'NotJoined',
  'Starting',
  'ClassNotReady',
  'Granting',
  'Surveying',
  'AwaitingSecret',
  'Rotating',
  'Revoking',
  'Flushing',
  'Purging',
  'Releasing',
  'Dismantling',
  'WaitingForServers',
  'Rebuilding',
  'Repairing',
  'Salvaging',
  'Scrubbing',
  'LosingVolumes',
  'Draining',
];

const QUIET_TYPES: readonly string[] = ['Applied', 'ClaimsIntact', 'KeysCurrent', 'CertificatesCurrent', 'Reachable'];

export function findCondition(conditions: readonly Condition[] | undefined, type: string): Condition | undefined {
  return conditions?.find((condition) => condition.type === type);
}

/** Whether a class with these conditions has ever been ready. */
export function hasServed(conditions: readonly Condition[] | undefined): boolean {
  const ready = findCondition(conditions, 'Ready');
  return ready !== undefined && (ready.status !== 'False' || ['Unavailable', 'DataLost'].includes(ready.reason));
}

export function toCondition(
  type: string,
  { holds, reason, message, isUnknown }: Verdict,
  observedGeneration: number,
  before: readonly Condition[] | undefined,
): Condition {
  const known = holds ? 'True' : 'False';
  const status = isUnknown ? 'Unknown' : known;
  const last = findCondition(before, type);
  const lastTransitionTime =
    last?.status === status ? last.lastTransitionTime : `${new Date(clusterClock.nowMs()).toISOString().slice(0, 19)}Z`;
  // Cutting may split a surrogate pair, which the server would store as another character.
  const cut = Buffer.from(message.slice(0, MESSAGE_LENGTH_MAX)).toString();
  return { type, status, reason, message: cut, observedGeneration, lastTransitionTime };
}

/** Records an Event for each condition that has a new status or reason and is news to someone. */
export async function announceChanges(
  events: EventRecorder,
  about: KubeObject,
  before: readonly Condition[] | undefined,
  after: readonly Condition[],
): Promise<void> {
  for (const { type, status, reason, message } of after) {
    const last = findCondition(before, type);
    if ((last?.status === status && last.reason === reason) || PASSING_REASONS.includes(reason)) continue;
    const isFault = ['Degraded', 'DataLost', 'Full', 'Deleting'].includes(type);
    const good = (status === 'True') !== isFault;
    // That nothing is wrong is news only where something was.
    if (good && (isFault || QUIET_TYPES.includes(type)) && (last?.status ?? status) === status) continue;
    await events.record(about, good ? 'Normal' : 'Warning', reason, message);
  }
}

/** For an error that trying again will not cure. */
export function describeRefusal(error: unknown): Verdict {
  return no(error instanceof TooLargeError ? 'TooLarge' : 'Refused', messageOf(error));
}
