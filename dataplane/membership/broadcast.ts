import type { NodeId } from '../ports/ports.js';
import type { Caller } from './caller.js';
import type { Body, BodyOf } from './messenger.js';
import { MovingDeadline } from './slow-links.js';

/** How often a waiting request looks whether the servers that it waits for have changed. */
export const RECHECK_MS: number = 50;
const SILENCE_MARGIN_MS: number = 500;
/** A server that answers others and not this request has lost it. */
const FORGOTTEN_AFTER_MS: number = 4000;

export interface BroadcastRequest<Case extends Body['$case']> {
  readonly servers: readonly NodeId[];
  readonly replyKind: Case;
  /** Must be safe to repeat. */
  request(server: NodeId): Body;
  /** Until this holds, the request is repeated to the servers that are late. By default: all that are up. */
  isEnough?(replies: ReadonlyMap<NodeId, BodyOf<Case>>): boolean;
  /** Called once, as soon as `isEnough` holds. */
  onEnough?(): void;
  /** Such a server is asked only once all the others have answered, and that is not enough. */
  isSpared?(server: NodeId): boolean;
  readonly deadlineMs: number;
  /** Ends it early. */
  isGivenUp?(): boolean;
}

/** A server is given time for as long as it delivers, since a request may be queued behind others on a slow link. */
export function isLate(caller: Caller, server: NodeId, sentAtMs: number, marginMs: number): boolean {
  const nowMs = caller.clock.nowMs();
  const silentMs = nowMs - Math.max(sentAtMs, caller.messenger.lastReplyAtMs(server));
  const roundTripMs = caller.topology.roundTripMs(server);
  return silentMs > roundTripMs + marginMs || nowMs - sentAtMs > roundTripMs + Math.max(marginMs, FORGOTTEN_AFTER_MS);
}

/** Asks every server that is up. Ends at the deadline, or with enough replies once the rest are down or late. */
export function broadcast<Case extends Body['$case']>(
  caller: Caller,
  { servers, replyKind, request, isEnough, onEnough, isSpared, deadlineMs, isGivenUp }: BroadcastRequest<Case>,
): Promise<ReadonlyMap<NodeId, BodyOf<Case>>> {
  const { clock } = caller;
  return caller.messenger.converse(async (call) => {
    const replies = new Map<NodeId, BodyOf<Case>>();
    const sent = new Map<NodeId, { readonly atMs: number; readonly marginMs: number }>();
    const isOnItsWay = (server: NodeId): boolean => {
      const last = sent.get(server);
      return last !== undefined && !replies.has(server) && caller.isOnItsWay(server, last.atMs);
    };
    const deadline = new MovingDeadline(deadlineMs);
    let hasEnough = false;
    for (;;) {
      const owing = servers.filter((server) => !replies.has(server) && (caller.statusOf(server) || isOnItsWay(server)));
      if (!hasEnough && (isEnough?.(replies) ?? owing.length === 0)) {
        hasEnough = true;
        onEnough?.();
      }
      if (replies.size === servers.length || caller.isStopped || isGivenUp?.()) return replies;
      if (deadline.hasPassed(caller, () => servers.some(isOnItsWay))) return replies;
      const unspared = isSpared ? owing.filter((server) => !isSpared(server)) : owing;
      let isWaiting = !hasEnough;
      for (const server of hasEnough || unspared.length > 0 ? unspared : owing) {
        const last = sent.get(server);
        const isOverdue = last !== undefined && isLate(caller, server, last.atMs, last.marginMs) && !isOnItsWay(server);
        if (isOverdue && hasEnough) continue;
        isWaiting = true;
        if (last && !(isOverdue && caller.hasAnsweredSince(server, last.atMs))) continue;
        sent.set(server, { atMs: clock.nowMs(), marginMs: last ? last.marginMs * 1.5 : SILENCE_MARGIN_MS });
        call.send(server, request(server));
      }
      if (!isWaiting) return replies;
      const reply = await call.next(Math.min(deadline.atMs, clock.nowMs() + RECHECK_MS));
      if (reply?.body.$case === replyKind) replies.set(reply.from, reply.body.value as BodyOf<Case>);
    }
  });
}

/** Resolves to nothing if the server is down, or does not answer in time. */
export async function ask<Case extends Body['$case']>(
  caller: Caller,
  server: NodeId,
  request: Body,
  replyKind: Case,
): Promise<BodyOf<Case> | undefined> {
  return (
    await broadcast(caller, { servers: [server], replyKind, request: () => request, deadlineMs: caller.deadlineMs() })
  ).get(server);
}

export interface EarlyBroadcast<Reply> {
  /** Resolves to false if the broadcast ends without enough. */
  readonly enough: Promise<boolean>;
  readonly replies: Promise<ReadonlyMap<NodeId, Reply>>;
}

/** For a caller that goes on as soon as it has enough, while the other replies are still collected. */
export function broadcastEarly<Case extends Body['$case']>(
  caller: Caller,
  request: Omit<BroadcastRequest<Case>, 'onEnough'>,
): EarlyBroadcast<BodyOf<Case>> {
  let onEnough = (): void => undefined;
  const reached = new Promise<boolean>((resolve) => {
    onEnough = (): void => resolve(true);
  });
  const replies = broadcast(caller, { ...request, onEnough });
  return { enough: Promise.race([reached, replies.then(() => false)]), replies };
}
