import { ask } from '../membership/broadcast.js';
import type { Member } from '../membership/member.js';
import type { NodeId } from '../ports/ports.js';
import type { DigestTrees } from './digest-trees.js';
import { partitionSet, partitionsIn } from './partitions.js';
import type { Shares } from './shares.js';

export interface TreeAnswers {
  markOf(partition: number, asker: NodeId): number;
  hasBacklog(asker: NodeId): boolean;
}

export interface TreeComparison {
  /** For each partition that the peer serves: the leaves that differ, and the peer's mark. */
  readonly partitions: ReadonlyMap<number, { readonly leaves: number; readonly mark: number }>;
  readonly hasBacklog: boolean;
}

export function answerRoots(member: Member, shares: Shares, trees: DigestTrees, answers: TreeAnswers): void {
  member.messenger.handle('roots', ({ partitions, roots }, from, call) => {
    const asked = partitionsIn(partitions).map((partition, index) => ({ partition, root: roots[index] }));
    const served = asked.filter(({ partition }) => shares.serves(partition));
    const differing = served.filter(({ partition, root }) => root !== trees.rootOf(partition));
    const value = {
      partitions: partitionSet(served.map(({ partition }) => partition)),
      trees: differing.map(({ partition }) => ({ partition, leaves: [...trees.of(partition).leaves] })),
      marks: served.map(({ partition }) => answers.markOf(partition, from)),
      hasBacklog: answers.hasBacklog(from),
    };
    member.messenger.send(from, call, { $case: 'rootsReply', value });
  });
}

/** Where two replicas are equal this is all that they exchange: 16 bytes for each partition. `partitions` must rise. */
export async function compareTrees(
  member: Member,
  trees: DigestTrees,
  peer: NodeId,
  partitions: readonly number[],
): Promise<TreeComparison | undefined> {
  const value = { partitions: partitionSet(partitions), roots: partitions.map((partition) => trees.rootOf(partition)) };
  const reply = await ask(member, peer, { $case: 'roots', value }, 'rootsReply');
  if (!reply) return undefined;
  const differing = new Map(
    reply.trees.map(({ partition, leaves }) => [partition, trees.differingLeaves(partition, leaves)]),
  );
  const results = partitionsIn(reply.partitions).map(
    (partition, index) =>
      [partition, { leaves: differing.get(partition) ?? 0, mark: reply.marks[index] ?? 0 }] as const,
  );
  return { partitions: new Map(results), hasBacklog: reply.hasBacklog };
}
