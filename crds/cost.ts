import { z } from 'zod';
import { boundedRecordSchema, dnsLabelSchema, REGIONS_MAX, SITES_MAX } from './common.js';

const priceSchema = z.number('must be a number of US dollars, such as 0.05').min(0).max(1000);

export const pricesSchema = z.strictObject({
  storageUsdPerGbMonth: priceSchema.optional().describe('The price of a gigabyte of volume for a month.'),
  transferUsdPerGb: priceSchema.optional().describe('The price of a gigabyte sent from here to another region.'),
  transferUsdPerGbTo: boundedRecordSchema(dnsLabelSchema, priceSchema, REGIONS_MAX)
    .optional()
    .describe('The price of a gigabyte sent to particular regions, such as { westeurope: 0.02 }.'),
  vcpuUsdPerHour: priceSchema.optional().describe('The price of a vCPU, with its share of memory, for an hour.'),
});

const assumedPriceSchema = z.strictObject({
  region: dnsLabelSchema.describe('The region.'),
  price: z
    .enum(['storageUsdPerGbMonth', 'transferUsdPerGb', 'vcpuUsdPerHour'])
    .describe("The field of the Region's spec.prices that would give it."),
  usd: z.number().min(0).describe('What was assumed. Of several rates of transfer, the highest.'),
});
export type AssumedPrice = z.infer<typeof assumedPriceSchema>;

const amountSchema = z.number().min(0);

export const monthlyCostSchema = z.strictObject({
  totalUsd: amountSchema.describe('The sum of the three parts.'),
  storageUsd: amountSchema.describe('The cost of the space that the splits take on volumes.'),
  transferUsd: amountSchema.describe('The cost of the bytes that reads and writes send between regions.'),
  podsUsd: amountSchema.describe('The cost of the processors of gateways and storage servers.'),
  assumedPrices: z
    .array(assumedPriceSchema)
    .max(3 * (SITES_MAX + REGIONS_MAX))
    .describe('The prices that neither a Region nor the bundled lists give.'),
});
export type MonthlyCost = z.infer<typeof monthlyCostSchema>;
