import { z } from 'zod';
import { boundedRecordSchema, dnsLabelSchema, REGIONS_MAX, textWithUnitSchema } from './common.js';

const sizeSchema = (example: string): z.ZodString =>
  textWithUnitSchema(
    /^([1-9][0-9]{0,5}([.][0-9]{1,3})?|0[.][0-9]{0,2}[1-9]0{0,2})(Ki|Mi|Gi|Ti|Pi|k|M|G|T|P)$/,
    `must be a number above 0 with a unit, such as ${example}`,
  );

const requestsSchema = z.number('must be a number in full, such as 600000000').min(0).max(1e13);

export const workloadSchema = z.strictObject({
  storedBytes: sizeSchema('10Ti').describe('The size of all objects together, before coding.'),
  objectSize: sizeSchema('100Ki').describe('The mean size of an object that is read or written.'),
  readsPerMonth: requestsSchema.describe('Reads in a month, in all access regions together.'),
  writesPerMonth: requestsSchema.describe('Writes in a month, in all access regions together.'),
  shares: boundedRecordSchema(dnsLabelSchema, z.number('must be a number, such as 60').min(0).max(1e13), REGIONS_MAX)
    .optional()
    .describe(
      "Each access region's share of the requests, such as { eastus: 60, westeurope: 40 }. Default: equal shares.",
    ),
});
export type WorkloadSpec = z.infer<typeof workloadSchema>;

/** `size` has passed the schema. */
export function sizeToBytes(size: string): number {
  const unit = size.replace(/^[\d.]+/, '');
  return (
    Number.parseFloat(size) * (unit.endsWith('i') ? 1024 : 1000) ** ('KMGTP'.indexOf(unit.charAt(0).toUpperCase()) + 1)
  );
}
