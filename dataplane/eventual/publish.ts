import { indicateComplete, type SealedBlob } from '../fragments/blob-writer.js';
import { broadcastEarly, isLate } from '../membership/broadcast.js';
import { outcomeUnknown } from '../membership/store-errors.js';

const NEAREST_MARGIN_MS: number = 250;

/** Lists a version. It comes after the fragments are durable, so that no listing shows an object that was never stored. */
export async function publish({ member, seal, isEverywhere }: SealedBlob): Promise<void> {
  const crew = member.crewOfKey(seal.key);
  const servers = crew.holders();
  const { ringRevision } = member.topology;
  const startMs = member.clock.nowMs();
  const { enough, replies } = broadcastEarly(member, {
    servers,
    replyKind: 'publishReply',
    request: () => ({ $case: 'publish', value: { seal, isProbe: false } }),
    // This gateway reads from its nearest server, so it waits for that one while that one is well.
    isEnough: (received) => {
      const [nearest] = crew
        .liveSites()
        .map((site) => crew.podOf(site))
        .filter((pod) => servers.includes(pod));
      const isAwaited = nearest && !received.has(nearest) && !isLate(member, nearest, startMs, NEAREST_MARGIN_MS);
      return !isAwaited && [...received.values()].some((reply) => reply.isListed);
    },
    deadlineMs: member.deadlineMs(),
  });
  if (!(await enough)) throw outcomeUnknown();
  void Promise.all([isEverywhere, replies]).then(([isStored, received]) => {
    if (isStored && servers.every((pod) => received.get(pod)?.isListed))
      indicateComplete(member.crewOfBlob(seal.blob), seal.blob, ringRevision);
  });
}
