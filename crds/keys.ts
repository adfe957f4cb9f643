import { z } from 'zod';
import { celRules, conditionsSchema, textWithUnitSchema } from './common.js';

/** How many earlier generations of one resource's keys may work at once. */
export const PREVIOUS_KEYS_MAX: number = 4;

export const GENERATION_MESSAGE: string = 'can only rise, or a key that was revoked would work again';

const generationSchema = z.int().min(1).max(2_000_000_000);

export const keysSchema = z.strictObject({
  generation: generationSchema.default(1).meta({
    description: 'The number of the current keys. Raise it to get new ones.',
    ...celRules({ rule: 'self >= oldSelf', message: GENERATION_MESSAGE }),
  }),
  overlap: textWithUnitSchema(/^(0|[1-9][0-9]{0,3})(s|m|h|d)$/, 'must be a whole number with a unit, such as 24h or 0s')
    .default('24h')
    .describe('How long a key works after the Secret has stopped showing it. 0s revokes all earlier keys at once.'),
});

const previousKeySchema = z.strictObject({
  generation: generationSchema.describe('The generation of the earlier keys.'),
  validUntil: z
    .string()
    .max(64)
    .meta({ format: 'date-time' })
    .optional()
    .describe('When it is revoked. Absent until the Secret shows a later one.'),
});

export const keysStatusSchema = z.strictObject({
  generation: generationSchema.describe('The generation of the keys in the Secret.'),
  previous: z.array(previousKeySchema).max(PREVIOUS_KEYS_MAX).optional().describe('Earlier keys that still work.'),
});
export type KeysStatus = z.infer<typeof keysStatusSchema>;

/** What the status of a Bucket and of an Account have in common. */
export const grantStatusSchema = z.strictObject({
  dataId: z
    .string()
    .max(340)
    .optional()
    .describe('What its objects are stored under, where a gift of retained data has made that other than its name.'),
  keys: keysStatusSchema.optional().describe('The keys that work.'),
  conditions: conditionsSchema
    .optional()
    .describe(
      "Ready: the gateways take the Secret's credentials. KeysCurrent: they and the Secret have the latest keys.",
    ),
});
