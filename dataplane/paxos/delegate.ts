import type { Batch, Delegation, PrepareReply, Report, Verdict } from '../../proto/generated/ramet/v1/peer.js';
import type { Member } from '../membership/member.js';
import type { NodeId } from '../ports/ports.js';
import { sameBallot } from './ballot.js';
import { newValue, sendProposal } from './phase-two.js';
import { findSettled } from './reports.js';
import { batchSizeBytes, CONFLICT, Successor } from './successor.js';

const ATTEMPT_LIFETIME_MS: number = 4000;
const ATTEMPTS_MAX: number = 65_536;
const WAITING_MAX_BYTES: number = 32 * 1024 * 1024;

interface Request {
  readonly key: Uint8Array;
  readonly batch: Batch;
  readonly frontEnd: NodeId;
  readonly call: number;
  readonly isImporting: boolean;
}

interface Attempt {
  readonly stamp: number;
  readonly expiresAtMs: number;
  /** By site index. Absent once the attempt is over. */
  replies: Map<number, PrepareReply> | undefined;
  request: Request | undefined;
}

/**
 * The middle of a front end's write: promises come here, and the accepts go on to the front end.
 *
 * Invariant: an attempt is decided at most once. A second run could apply a write that the first had refused.
 */
export class Delegate {
  readonly #member: Member;
  /** Oldest first. */
  readonly #attempts = new Map<string, Attempt>();
  /** Attempts up to this stamp may have been decided and forgotten. */
  #forgottenUpTo = 0;
  #waitingBytes = 0;

  constructor(member: Member) {
    this.#member = member;
    member.messenger.handle('delegation', (request, from, call) => this.#onDelegation(request, from, call));
    member.messenger.handle('delegatedPromise', (reply, site) => this.#onPromise(reply, site));
    member.every(ATTEMPT_LIFETIME_MS / 4, () => this.#forget());
  }

  #onDelegation({ key, batch, delegateOrigin, isImporting }: Delegation, frontEnd: NodeId, call: number): void {
    if (!batch) return;
    const request = { key, batch, frontEnd, call, isImporting };
    const isWelcome = delegateOrigin === this.#member.origin && this.#waitingBytes < WAITING_MAX_BYTES;
    const attempt = isWelcome ? this.#attempt(batch.origin, batch.stamp) : undefined;
    if (!attempt) this.#answer(request, CONFLICT);
    if (!attempt?.replies || attempt.request) return;
    attempt.request = request;
    this.#waitingBytes += batchSizeBytes(batch.writes);
    this.#advance(attempt);
  }

  #onPromise(reply: PrepareReply, site: NodeId): void {
    const attempt = reply.ballot && this.#attempt(reply.ballot.origin, reply.ballot.stamp);
    if (!attempt?.replies) return;
    attempt.replies.set(this.#member.topology.siteIndex(site), reply);
    this.#advance(attempt);
  }

  #attempt(origin: number, stamp: number): Attempt | undefined {
    const name = `${origin} ${stamp}`;
    const known = this.#attempts.get(name);
    if (known || stamp <= this.#forgottenUpTo) return known;
    const expiresAtMs = this.#member.clock.nowMs() + ATTEMPT_LIFETIME_MS;
    const attempt: Attempt = { stamp, expiresAtMs, replies: new Map(), request: undefined };
    this.#attempts.set(name, attempt);
    if (this.#attempts.size > ATTEMPTS_MAX) this.#forget();
    return attempt;
  }

  #advance(attempt: Attempt): void {
    const { request, replies } = attempt;
    if (!request || !replies || replies.size < this.#member.topology.quorums.phase1a) return;
    this.#close(attempt);
    this.#decide(request, replies);
  }

  #decide(request: Request, replies: ReadonlyMap<number, PrepareReply>): void {
    const crew = this.#member.crewOfKey(request.key);
    const reportsOf = (isWanted: (reply: PrepareReply) => boolean): Map<number, Report> =>
      new Map(
        [...replies].flatMap(([index, reply]) => (reply.report && isWanted(reply) ? [[index, reply.report]] : [])),
      );
    const ballot = [...replies.values()].find((reply) => reply.granted)?.ballot;
    const promises = reportsOf((reply) => reply.granted && sameBallot(reply.ballot, ballot));
    const promised = findSettled(promises, crew.topology.quorums);
    // Refusals are still a read, and that is enough for a batch that changes nothing.
    const settled =
      promised ??
      findSettled(
        reportsOf(() => true),
        crew.topology.quorums,
      );
    // Only a leader looks for a key in the epoch before.
    const isKnown = settled && !(settled.isBlank && (request.isImporting || crew.topology.isImporting));
    const successor = isKnown ? new Successor(settled.entry?.value, settled.forgottenUpTo, crew.topology) : undefined;
    const verdict = successor?.apply(request.batch);

    if (verdict?.kind === 'DECIDED' && !successor?.isChanged)
      this.#answer(request, { ...verdict, mark: settled?.entry?.value?.mark });
    else if (!promised || !ballot || !successor?.lastChange) this.#answer(request, CONFLICT);
    else {
      const { key, frontEnd, call } = request;
      const entry = { ballot, value: newValue(crew, successor, ballot) };
      const proposal = { key, entry, body: successor.lastChange.body, parent: promised.entry, replyTo: frontEnd };
      sendProposal(crew, proposal, (site, body) => crew.messenger.send(site, call, body));
    }
  }

  #answer({ frontEnd, call }: Request, verdict: Verdict): void {
    this.#member.messenger.send(frontEnd, call, { $case: 'verdict', value: verdict });
  }

  #close(attempt: Attempt): void {
    this.#waitingBytes -= batchSizeBytes(attempt.request?.batch.writes ?? []);
    attempt.request = undefined;
    attempt.replies = undefined;
  }

  #forget(): void {
    const nowMs = this.#member.clock.nowMs();
    for (const [name, attempt] of this.#attempts) {
      if (attempt.expiresAtMs > nowMs && this.#attempts.size <= ATTEMPTS_MAX) return;
      this.#close(attempt);
      this.#attempts.delete(name);
      this.#forgottenUpTo = Math.max(this.#forgottenUpTo, attempt.stamp);
    }
  }
}
