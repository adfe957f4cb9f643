import type { Ballot, Entry, Value } from '../../proto/generated/ramet/v1/paxos.js';
import type { Member } from '../membership/member.js';
import type { Body, Reply } from '../membership/messenger.js';
import { STAMPS_PER_MS } from '../membership/shared-clock.js';
import type { NodeId } from '../ports/ports.js';
import { sameBallot } from './ballot.js';
import { NO_BODY, type Successor } from './successor.js';

export interface Proposal {
  readonly key: Uint8Array;
  readonly entry: Entry;
  readonly body: Uint8Array;
  readonly parent: Entry | undefined;
  readonly replyTo: NodeId;
}

export function newValue(member: Member, successor: Successor, ballot: Ballot): Value {
  return successor.toValue(ballot, member.sharedClock.stamp() - member.tuning.retentionMs * STAMPS_PER_MS);
}

/** To every site, and not just a quorum: a value that is stored everywhere can be read from the nearest. */
export function sendProposal(member: Member, proposal: Proposal, send: (site: NodeId, body: Body) => void): void {
  const { key, entry, body, parent, replyTo } = proposal;
  const splits = entry.value?.description ? member.codec.encode(body) : [];
  member.topology.sites.forEach((site, index) => {
    send(site, { $case: 'accept', value: { key, entry, split: splits[index] ?? NO_BODY, parent, replyTo } });
  });
}

export function sendCommit(member: Member, key: Uint8Array, entry: Entry, sites = member.topology.sites): void {
  for (const site of sites) member.messenger.send(site, 0, { $case: 'commit', value: { key, entry } });
}

/** Counts the answers to one proposal. */
export class AcceptTally {
  readonly #member: Member;
  readonly #accepted = new Set<NodeId>();
  readonly #refused = new Set<NodeId>();
  #entry: Entry | undefined;

  constructor(member: Member) {
    this.#member = member;
  }

  get chosen(): Entry | undefined {
    return this.#accepted.size >= this.#member.topology.quorums.phase2 ? this.#entry : undefined;
  }

  /** Too few of the sites that are up can still accept. */
  get isLost(): boolean {
    if (this.#refused.size === 0) return false;
    const { heartbeats, topology } = this.#member;
    const hopeful = new Set([...this.#accepted, ...heartbeats.liveSites().filter((site) => !this.#refused.has(site))]);
    return hopeful.size < topology.quorums.phase2;
  }

  count({ from, body }: Reply): void {
    if (body.$case !== 'acceptReply') return;
    const { accepted } = body.value;
    this.#entry ??= accepted;
    if (accepted && sameBallot(accepted.ballot, this.#entry?.ballot)) this.#accepted.add(from);
    else this.#refused.add(from);
  }
}
