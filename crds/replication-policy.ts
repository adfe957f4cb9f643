import { z } from 'zod';
import { API_VERSION, conditionsSchema, dnsLabelSchema, MESSAGE_LENGTH_MAX, metadataWithName } from './common.js';

export const RULES_LENGTH_MAX: number = 65_536;

const policyErrorSchema = z.strictObject({
  line: z.int().min(1).describe('The line of spec.rules, counted from 1.'),
  column: z.int().min(1).describe('The place in that line, counted from 1.'),
  message: z.string().max(MESSAGE_LENGTH_MAX).describe('The cause and the fix.'),
});

const replicationPolicyStatusSchema = z.strictObject({
  observedGeneration: z.int().min(0).optional().describe('The metadata.generation that was last checked.'),
  conditions: conditionsSchema.optional().describe('Ready: whether spec.rules is free of errors.'),
  errors: z.array(policyErrorSchema).max(20).optional().describe('What is wrong with spec.rules.'),
  accepted: z
    .string()
    .max(RULES_LENGTH_MAX)
    .optional()
    .describe('The last spec.rules that had no errors. Classes run this, so a bad edit changes nothing.'),
});
export type ReplicationPolicyStatus = z.infer<typeof replicationPolicyStatusSchema>;

const replicationPolicySpecSchema = z.strictObject({
  rules: z
    .string()
    .min(1)
    .max(RULES_LENGTH_MAX)
    .describe('Routing rules and blocking predicates. "ramet policy show tentative" prints some to start from.'),
});

export const replicationPolicySchema = z
  .strictObject({
    apiVersion: z.literal(API_VERSION),
    kind: z.literal('ReplicationPolicy'),
    metadata: metadataWithName(dnsLabelSchema),
    spec: replicationPolicySpecSchema.describe('The program.'),
    status: replicationPolicyStatusSchema.optional().describe('Whether the program was accepted.'),
  })
  .describe(
    'How the edge replicas of a class pass updates to each other, and what reads and writes wait for. ' +
      'A GeoStorageClass names one in spec.replicationPolicy.',
  );
export type ReplicationPolicy = z.infer<typeof replicationPolicySchema>;
