import type { Value } from '../../proto/generated/ramet/v1/paxos.js';
import { newBlobName } from '../fragments/blob-name.js';
import type { Crew } from '../membership/crew.js';

/**
 * A small object that has lost its body goes on as a large one whose blob no server has. It then fails to be read, is
 * counted as lost, and can be replaced or deleted, just as such an object is, and no longer keeps a leader from its key.
 */
export function withMissingBlob(crew: Crew, value: Value | undefined): Value | undefined {
  if (!value?.description) return value;
  const { sharedClock, tuning, topology } = crew;
  const manifest = {
    blob: newBlobName(crew),
    stripeBytes: tuning.stripeBytes,
    sealStamp: sharedClock.stamp(),
    epoch: topology.epoch,
  };
  return { ...value, description: { ...value.description, manifest } };
}
