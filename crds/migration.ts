import { z } from 'zod';

const countSchema = z.int().min(0);

export const migrationSchema = z
  .strictObject({
    plan: z.string().max(253).describe('The DeploymentPlan that the data is moving to.'),
    phase: z
      .enum(['Preparing', 'Moving', 'Verifying', 'Finishing'])
      .describe('How far it is. Another edit replaces a migration that is Preparing, and waits for any other.'),
    objects: countSchema.describe('Objects that have been moved. Parts of uploads and settings count too.'),
    totalObjects: countSchema.describe('Objects that the old plan holds.'),
    bytes: countSchema.describe('The size of the objects that have been moved.'),
    totalBytes: countSchema.describe('The size of all objects of the old plan.'),
    percent: countSchema.describe('The share of the bytes that has moved. It is 100 only once verified.'),
    secondsLeft: countSchema.optional().describe('What is left of the Moving phase, at the pace of the last minute.'),
    stuckObjects: countSchema.optional().describe('Objects that cannot be read from the old plan for now.'),
  })
  .describe('The move to another plan, while there is one.');
export type MigrationStatus = z.infer<typeof migrationSchema>;
