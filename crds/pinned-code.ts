import { z } from 'zod';
import { celRules, FRAGMENTS_MAX, regionListSchema, SITES_MAX } from './common.js';

const countSchema = z.int().min(1).max(FRAGMENTS_MAX);

const fieldsSchema = z.strictObject({
  dataFragments: countSchema.describe('k: any k fragments give an object back.'),
  totalFragments: countSchema.describe('n: the data and parity fragments together.'),
  regions: regionListSchema(SITES_MAX).describe(
    'The regions that share the fragments evenly, in this order, so that data fragments go to the first.',
  ),
  maxFragmentsPerServer: countSchema
    .default(1)
    .describe('The most fragments on one server. Each region gets as many servers as this takes.'),
  fragmentsToAcknowledge: countSchema
    .optional()
    .describe(
      'How many must be durable before a write is acknowledged. Default: enough to survive the loss of ' +
        'faultTolerance regions. Fewer than the default let writes go on in a partition, and put them at risk until they have spread.',
    ),
});
export type PinnedCode = z.infer<typeof fieldsSchema>;

interface Rule {
  readonly field: keyof PinnedCode;
  readonly message: string;
  readonly cel: string;
  readonly holds: (code: PinnedCode) => boolean;
}

const RULES: readonly Rule[] = [
  {
    field: 'totalFragments',
    message: 'must be at least dataFragments, since it counts those too',
    cel: 'self.totalFragments >= self.dataFragments',
    holds: (code: PinnedCode): boolean => code.totalFragments >= code.dataFragments,
  },
  {
    field: 'totalFragments',
    message: 'must be at least the number of regions, so that each has a fragment',
    cel: 'self.totalFragments >= size(self.regions)',
    holds: (code: PinnedCode): boolean => code.totalFragments >= code.regions.length,
  },
  {
    field: 'fragmentsToAcknowledge',
    message: 'must be at least dataFragments and at most totalFragments',
    cel:
      '!has(self.fragmentsToAcknowledge) || (self.fragmentsToAcknowledge >= self.dataFragments && ' +
      'self.fragmentsToAcknowledge <= self.totalFragments)',
    holds: ({ fragmentsToAcknowledge: count, dataFragments, totalFragments }: PinnedCode): boolean =>
      count === undefined || (count >= dataFragments && count <= totalFragments),
  },
];

export const pinnedCodeSchema = RULES.reduce(
  (schema, { field, message, holds }) => schema.refine(holds, { message, path: [field] }),
  fieldsSchema,
).meta(celRules(...RULES.map(({ field, message, cel }) => ({ rule: cel, message: `${field} ${message}` }))));
