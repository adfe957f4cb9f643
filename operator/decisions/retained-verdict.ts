import { OTHER_DATA_ID_LEVEL } from './bucket-admission.js';
import { claimIdOf, describeId, parseId } from './bucket-identity.js';
import type { BucketClaim } from './bucket-ledger.js';
import { awaitFinalizers } from './bucket-verdict.js';
import type { ClassRecord } from './class-record.js';
import { featureLevelOf } from './feature-level.js';
import { hasRightTo, retainedFor, waitsForSecret } from './reclaim.js';
import { RETAINED_MAX, type RetainedEntry, retainedName } from './retained.js';
import { no, type Verdict, yes } from './verdict.js';

function awaitUpgrade(record: ClassRecord, dataId: string, claimId: string): Verdict | undefined {
  if (dataId === claimId || featureLevelOf(record) >= OTHER_DATA_ID_LEVEL) return undefined;
  const cause = 'Data can be given to another name only once the upgrade of its class is complete.';
  return no('AwaitingUpgrade', `${cause} The class's status says what that waits for.`);
}

/** `finalizers` are those of others that hold up its deletion. */
export function judgeRetained(entry: RetainedEntry, record: ClassRecord, finalizers: readonly string[]): Verdict {
  const { id, heirId } = entry;
  if (finalizers.length > 0) return awaitFinalizers(finalizers);
  if (record.buckets.some((it) => it.id === id)) {
    const needs = `class "${record.running.plan.className}" to be ready, and every cluster and edge to be heard`;
    return no('Purging', `Deleting the objects, which needs ${needs}. To give up, take the finalizer off.`);
  }
  if (heirId === undefined) {
    return yes(
      'Retained',
      `It keeps what ${describeId(claimIdOf(entry))} left. Set spec.giveTo to give that away, or delete this to purge it.`,
    );
  }
  if (record.buckets.some((it) => claimIdOf(it) === heirId)) {
    const fix = 'Name one that is yet to be made, or delete that one and make it again.';
    return no('RecipientInUse', `${describeId(heirId)} already has data of its own. ${fix}`);
  }
  const given = yes('Given', `It waits for ${describeId(heirId)} of class "${record.running.plan.className}".`);
  return awaitUpgrade(record, id, heirId) ?? given;
}

/** Why retained data keeps a claim with no entry waiting, if it does. */
export function explainWait(claim: BucketClaim, record: ClassRecord, nowMs: number): Verdict | undefined {
  const { className } = record.running.plan;
  const { retained = [], buckets, isSearched } = record;
  const candidates = retainedFor(retained, claim);
  const own = candidates.find((entry) => hasRightTo(entry, claim, nowMs));
  const old = own ?? candidates[0];
  if (old === undefined) {
    if (claim.knownName !== undefined) return undefined;
    if (retained.length >= RETAINED_MAX)
      return no(
        'ClassFull',
        `Class "${className}" has ${RETAINED_MAX} RetainedBuckets. Have some purged, or use another class.`,
      );
    const cause = `Class "${className}" is looking for data that was left with no record, and may be under this name.`;
    return isSearched
      ? undefined
      : no('Surveying', `${cause} That needs it to be ready, and its servers to be upgraded.`);
  }
  const subject = `RetainedBucket ${retainedName(className, old)}`;
  if (buckets.some(({ id }) => id === old.id))
    return no('Purging', `Waiting for the purge of ${subject}, which had this name.`);
  if (own === undefined) {
    const { kind, namespace } = parseId(claim.id);
    const cause = `${subject} has data under this name, and namespace "${namespace}" is not known to be the one that left it.`;
    const fix = `Restore the ${kind}'s last Secret, have an administrator set its spec.giveTo or delete it, or choose another name.`;
    return no('DataRetained', `${cause} ${fix}`);
  }
  if (waitsForSecret(own, claim, nowMs))
    return no(
      'AwaitingSecret',
      'It seems to come from a backup. Unless its Secret follows within 30 s, it gets new keys.',
    );
  return awaitUpgrade(record, own.id, claim.id);
}
