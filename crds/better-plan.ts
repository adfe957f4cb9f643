import { z } from 'zod';
import { MESSAGE_LENGTH_MAX, regionListSchema, SITES_MAX } from './common.js';
import { predictedSchema } from './deployment-plan.js';

const gainSchema = z.strictObject({
  readLatencyMs: z.number().describe('The time saved on a read in the slowest access region.'),
  writeLatencyMs: z.number().describe('The time saved on a write in the slowest access region.'),
  storageOverhead: z.number().describe('The fall in bytes stored for each byte written.'),
  monthlyCostUsd: z.number().optional().describe('The saving in a month, where the class gives its workload.'),
});
export type Gain = z.infer<typeof gainSchema>;

export const betterPlanSchema = z
  .strictObject({
    code: z.string().max(16).describe('Data splits + parity splits.'),
    sites: regionListSchema(SITES_MAX).describe('The regions that would hold data.'),
    predicted: predictedSchema,
    gain: gainSchema.describe("The running plan's figures today, less this one's. Below zero is a loss."),
    message: z.string().max(MESSAGE_LENGTH_MAX).describe('The plan and its gain, in words.'),
  })
  .describe("The best plan by today's measurements, where that beats the running one. See spec.betterPlanPolicy.");
export type BetterPlan = z.infer<typeof betterPlanSchema>;
