import { z } from 'zod';
import { periodToMs, scaleByUnit, textWithUnitSchema } from './common.js';

const UNIT_BYTES: Readonly<Record<string, number>> = { Ki: 2 ** 10, Mi: 2 ** 20, Gi: 2 ** 30, k: 1e3, M: 1e6, G: 1e9 };

export const repairSchema = z.strictObject({
  bytesPerSecond: textWithUnitSchema(
    /^[1-9][0-9]{0,5}(Ki|Mi|Gi|k|M|G)$/,
    'must be a whole number with a unit, such as 100Mi',
  )
    .default('100Mi')
    .describe('The most repair traffic of all servers together. Scrubs and migrations go at up to this rate too.'),
  scrubPeriod: textWithUnitSchema(
    /^[1-9][0-9]{0,3}(s|m|h|d)$/,
    'must be a whole number with a unit, such as 14d or 12h',
  )
    .default('14d')
    .describe('How often every fragment is read and checked, and every object is looked for.'),
});
export type RepairSpec = z.infer<typeof repairSchema>;

export interface RepairPolicy {
  readonly bytesPerSecond: number;
  readonly scrubPeriodMs: number;
}

export function repairPolicyOf({ bytesPerSecond, scrubPeriod }: RepairSpec): RepairPolicy {
  return { bytesPerSecond: scaleByUnit(bytesPerSecond, UNIT_BYTES), scrubPeriodMs: periodToMs(scrubPeriod) };
}

/** How many buckets a status counts lost objects for. */
export const LOST_IN_MAX: number = 50;

const countSchema = z.int().min(0);

export const backlogSchema = z.strictObject({
  objects: countSchema.describe('Objects that some server lacks its share of.'),
  bytes: countSchema.describe('The size of those objects.'),
  lostObjects: countSchema.describe('Objects that have too few fragments left to be read.'),
  lostIn: z
    .array(
      z.strictObject({
        bucket: z.string().max(320).describe("A Bucket's namespace and name, or the S3 name of an Account's bucket."),
        objects: countSchema.describe('How many of its objects are lost.'),
      }),
    )
    .max(LOST_IN_MAX)
    .optional()
    .describe('The buckets that have lost the most objects. `ramet lost` lists the keys.'),
  secondsLeft: countSchema
    .optional()
    .describe('The time left, at the pace of the last 30 s. Absent while a server is down or nothing shrinks.'),
});
export type BacklogStatus = z.infer<typeof backlogSchema>;
