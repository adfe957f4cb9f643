import type { LifecycleRule } from '../../proto/generated/ramet/v1/bucket.js';
import type { StoredObject } from '../objects/stored-object.js';

export const DAY_MS: number = 86_400_000;

export interface Expiry {
  readonly atMs: number;
  readonly ruleId: string;
}

/** As on S3, it is rounded up to the next midnight in UTC. */
function daysAfter(timeMs: number, days: number | undefined): number | undefined {
  return days === undefined ? undefined : (Math.floor(timeMs / DAY_MS) + days + 1) * DAY_MS;
}

function earliest(
  rules: readonly LifecycleRule[],
  key: string,
  dueMs: (rule: LifecycleRule) => number | undefined,
): Expiry | undefined {
  let first: Expiry | undefined;
  for (const rule of rules) {
    const atMs = rule.isEnabled && key.startsWith(rule.prefix ?? '') ? dueMs(rule) : undefined;
    if (atMs !== undefined && (!first || atMs < first.atMs)) first = { atMs, ruleId: rule.id };
  }
  return first;
}

export function objectExpiry(
  rules: readonly LifecycleRule[],
  key: string,
  { sizeBytes, tags, lastModifiedMs }: Pick<StoredObject, 'sizeBytes' | 'tags' | 'lastModifiedMs'>,
): Expiry | undefined {
  return earliest(rules, key, (rule) => {
    const fits =
      sizeBytes > (rule.sizeAboveBytes ?? -1) &&
      sizeBytes < (rule.sizeBelowBytes ?? Number.POSITIVE_INFINITY) &&
      rule.tags.every((wanted) => tags.some(({ key, value }) => key === wanted.key && value === wanted.value));
    return fits ? (rule.expirationDateMs ?? daysAfter(lastModifiedMs, rule.expirationDays)) : undefined;
  });
}

export function uploadExpiry(
  rules: readonly LifecycleRule[],
  key: string,
  upload: Pick<StoredObject, 'lastModifiedMs'>,
): Expiry | undefined {
  return earliest(rules, key, (rule) => daysAfter(upload.lastModifiedMs, rule.abortUploadDays));
}
