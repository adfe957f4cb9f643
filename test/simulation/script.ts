import { DEFAULT_TUNING, type Tuning } from '../../dataplane/membership/tuning.js';
import type { Envelope } from '../../proto/generated/ramet/v1/peer.js';
import { INLINE_ONLY } from './world/random-plan.js';
import { SeededRandom } from './world/seeded-random.js';
import type { SimulatedPod } from './world/simulated-pod.js';
import { World } from './world/world.js';

type Kind = NonNullable<Envelope['body']>['$case'];

export interface Message {
  readonly from: string;
  readonly to: SimulatedPod;
  readonly envelope: Envelope;
}

export const THREE_COPIES = { siteCount: 3, dataSplits: 1, phase2: 2 };

/**
 * For stories that are told message by message. Sites are 4 ms apart and 10 ms from both gateways, which ask them in
 * order. The first site is the delegate, and the last is the leader. A pod's messages to itself cannot be held.
 */
export function evenWorld({ siteCount, dataSplits, phase2 } = THREE_COPIES, tuning: Partial<Tuning> = {}): World {
  const sites = Array.from({ length: siteCount }, (_, index) => `site-${index}`);
  const regions = [...sites, 'outside'];
  const oneWayMs = (from: string, to: string) => (from === to ? 0 : [from, to].includes('outside') ? 10 : 4);
  const phase1a = Math.max(dataSplits, 2, siteCount + 1 - phase2);
  const configuration = {
    number: 1,
    dataSplits,
    sites: sites.map((region) => ({ region, addresses: [''] })),
    quorums: { phase1a, phase1b: siteCount + dataSplits - phase2, phase2 },
    frontEnds: [0, 1].map(() => ({ region: 'outside', delegate: sites[0] })),
    leaderOrder: sites.toReversed(),
    links: regions.flatMap((from) => regions.map((to) => ({ from, to, oneWayMs: oneWayMs(from, to) }))),
    ...INLINE_ONLY,
  };
  // Catching up any sooner would settle the very states that these stories set up.
  const minimumAgeMs = 2 * DEFAULT_TUNING.retentionMs;
  return new World(new SeededRandom(1), configuration, { ...DEFAULT_TUNING, minimumAgeMs, ...tuning });
}

/** Keeps some messages from arriving, until `stop`. They are lost unless the story delivers them. */
export function hold(
  { network }: World,
  kinds: readonly Kind[],
  { from, to }: { from?: readonly SimulatedPod[]; to?: readonly SimulatedPod[] } = {},
) {
  const messages: Message[] = [];
  const earlier = network.interfere;
  let isHolding = true;
  network.interfere = (sender, target, envelope) => {
    const isMeant =
      kinds.some((kind) => kind === envelope.body?.$case) &&
      (from?.includes(sender) ?? true) &&
      (to?.includes(target) ?? true);
    if (!isHolding || !isMeant) return earlier?.(sender, target, envelope);
    messages.push({ from: sender.id, to: target, envelope });
    return Number.POSITIVE_INFINITY;
  };
  const stop = () => {
    isHolding = false;
  };
  const release = () => {
    stop();
    deliver(messages);
  };
  return { messages, stop, release };
}

/** Copies of the messages of these kinds that are sent from now on. */
export function overhear({ network }: World, kinds: readonly Kind[]): Message[] {
  const messages: Message[] = [];
  network.observers.push((from, addressee, envelope) => {
    const to = network.pods.get(addressee);
    if (to && kinds.some((kind) => kind === envelope.body?.$case)) messages.push({ from: from.id, to, envelope });
  });
  return messages;
}

export function deliver(messages: readonly Message[]): void {
  for (const { from, to, envelope } of [...messages]) to.receive(to.id, from, envelope);
}
