import type { Seal } from '../../proto/generated/ramet/v1/fragments.js';
import type { Member } from '../membership/member.js';
import { STAMPS_PER_MS } from '../membership/shared-clock.js';
import { askLeader } from '../paxos/ask-leader.js';
import { Reader } from '../paxos/reader.js';
import { StoreError } from '../store/key-value-store.js';
import type { Catalogue, Fate } from './catalogue.js';

/** A blob is alive while its key's value names it. The acceptors keep that value redundant by themselves. */
export class LinearizableCatalogue implements Catalogue {
  readonly #member: Member;
  readonly #reader: Reader;

  constructor(member: Member) {
    this.#member = member;
    this.#reader = new Reader(member);
  }

  async judge({ blob, key, stamp }: Seal): Promise<Fate> {
    const member = this.#member;
    if (member.heartbeats.liveSites().length < member.topology.quorums.phase1a) return 'undecided';
    try {
      const { description } = await this.#reader.read(key, false, member.deadlineMs());
      if (description?.manifest?.blob === blob) return 'recorded';
    } catch (error) {
      if (error instanceof StoreError) return 'undecided';
      throw error;
    }
    // Its gateway may still be about to write the manifest, however long it has been silent. So the blob is dead only
    // once a value has been chosen after which the key refuses that manifest.
    if (stamp > member.sharedClock.stamp() - member.tuning.retentionMs * STAMPS_PER_MS) return 'undecided';
    const request = { key, batch: undefined, withBody: false, forgetUpTo: stamp };
    const verdict = await askLeader(member, request, member.deadlineMs());
    if (!verdict) return 'undecided';
    return verdict.description?.manifest?.blob === blob ? 'recorded' : 'dead';
  }
}
