import { z } from 'zod';

const countSchema = z.int().min(0);

export const spaceSchema = z
  .strictObject({
    usedBytes: countSchema.describe('What the file systems of the volumes hold, with redundancy.'),
    freeBytes: countSchema.describe('What they can still take. The reserve for deletes is left out.'),
    fullestPod: z.string().max(253).describe('The pod whose volume has the least room left.'),
    fullestPercent: countSchema.describe('How full that volume is. At 100 it takes only deletes.'),
    fullestResource: z.enum(['Bytes', 'Inodes']).describe('Which of the two that is a share of.'),
  })
  .describe("The space on the sites' volumes, as far as the servers that are up know.");
export type SpaceStatus = z.infer<typeof spaceSchema>;
