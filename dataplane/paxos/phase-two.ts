import type { Ballot, Entry, Value } from '../../proto/generated/ramet/v1/paxos.js';
import type { AcceptReply } from '../../proto/generated/ramet/v1/peer.js';
import type { Crew } from '../membership/crew.js';
import type { Body, Reply } from '../membership/messenger.js';
import { STAMPS_PER_MS } from '../membership/shared-clock.js';
import type { NodeId } from '../ports/ports.js';
import { sameBallot } from './ballot.js';
import { fromCurrentVoters } from './reports.js';
import { NO_BODY, type Successor } from './successor.js';

export interface Proposal {
  readonly key: Uint8Array;
  readonly entry: Entry;
  readonly body: Uint8Array;
  readonly parent: Entry | undefined;
  readonly replyTo: NodeId;
}

export function newValue(crew: Crew, successor: Successor, ballot: Ballot): Value {
  return successor.toValue(ballot, crew.sharedClock.stamp() - crew.tuning.retentionMs * STAMPS_PER_MS);
}

/** To every site, and not just a quorum: a value that is stored everywhere can be read from the nearest. */
export function sendProposal(crew: Crew, proposal: Proposal, send: (site: NodeId, body: Body) => void): void {
  const { key, entry, body, parent, replyTo } = proposal;
  const splits = entry.value?.description ? crew.codec.encode(body) : [];
  crew.topology.sites.forEach((site, index) => {
    send(site, { $case: 'accept', value: { key, entry, split: splits[index] ?? NO_BODY, parent, replyTo } });
  });
}

export function sendCommit(crew: Crew, key: Uint8Array, entry: Entry, sites = crew.topology.sites): void {
  for (const site of sites) crew.messenger.send(site, 0, { $case: 'commit', value: { key, entry } });
}

/** Counts the answers to one proposal. */
export class AcceptTally {
  readonly #crew: Crew;
  /** By the index of the site. */
  readonly #accepted = new Map<number, AcceptReply>();
  readonly #refused = new Set<NodeId>();
  #entry: Entry | undefined;

  constructor(crew: Crew) {
    this.#crew = crew;
  }

  get chosen(): Entry | undefined {
    const { phase2 } = this.#crew.topology.quorums;
    return this.#accepted.size >= phase2 && fromCurrentVoters(this.#accepted, (reply) => reply).length >= phase2
      ? this.#entry
      : undefined;
  }

  /** Too few of the sites that are up can still accept. */
  get isLost(): boolean {
    if (this.#refused.size === 0) return false;
    const { topology } = this.#crew;
    const isHopeful = (site: string, index: number): boolean =>
      this.#accepted.has(index) || (!this.#refused.has(site) && !!this.#crew.statusOf(site));
    return topology.sites.filter(isHopeful).length < topology.quorums.phase2;
  }

  count({ from, body }: Reply): void {
    if (body.$case !== 'acceptReply') return;
    const { accepted } = body.value;
    this.#entry ??= accepted;
    if (accepted && sameBallot(accepted.ballot, this.#entry?.ballot))
      this.#accepted.set(this.#crew.topology.siteIndex(from), body.value);
    else this.#refused.add(from);
  }
}
