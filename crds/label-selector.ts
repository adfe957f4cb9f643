import { z } from 'zod';
import { boundedRecordSchema, celRules } from './common.js';

const labelKeySchema = z.string().min(1).max(317);
const labelValueSchema = z
  .string()
  .max(63)
  .regex(/^([A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?)?$/, 'must be a label value: letters, digits, "-", "_" or "."');

export const labelsSchema = boundedRecordSchema(labelKeySchema, labelValueSchema, 32);

const VALUES_MESSAGE: string = 'In and NotIn need values; Exists and DoesNotExist take none';

const requirementSchema = z
  .strictObject({
    key: labelKeySchema.describe('The label to test.'),
    operator: z.enum(['In', 'NotIn', 'Exists', 'DoesNotExist']).describe('How to test it.'),
    values: z.array(labelValueSchema).max(64).optional().describe('The values, for In and NotIn.'),
  })
  .refine(({ operator, values = [] }) => ['In', 'NotIn'].includes(operator) === values.length > 0, VALUES_MESSAGE)
  .meta(
    celRules({
      rule: "(self.operator in ['In', 'NotIn']) == (has(self.values) && size(self.values) > 0)",
      message: VALUES_MESSAGE,
    }),
  );

export const labelSelectorSchema = z.strictObject({
  matchLabels: labelsSchema.optional().describe('Labels that must all be present, with these values.'),
  matchExpressions: z.array(requirementSchema).max(32).optional().describe('Tests that must all pass.'),
});
export type LabelSelector = z.infer<typeof labelSelectorSchema>;

/** Kubernetes' own meaning: every part must hold, so an empty selector matches all. */
export function matchesSelector(selector: LabelSelector, labels: Readonly<Record<string, string>> = {}): boolean {
  const present = new Map(Object.entries(labels));
  const holds = ({ key, operator, values = [] }: z.infer<typeof requirementSchema>): boolean => {
    const value = present.get(key);
    if (operator === 'Exists' || operator === 'DoesNotExist') return (value !== undefined) === (operator === 'Exists');
    return (value !== undefined && values.includes(value)) === (operator === 'In');
  };
  return (
    Object.entries(selector.matchLabels ?? {}).every(([key, value]) => present.get(key) === value) &&
    (selector.matchExpressions ?? []).every(holds)
  );
}
