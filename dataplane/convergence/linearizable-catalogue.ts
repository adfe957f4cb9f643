import type { Seal } from '../../proto/generated/ramet/v1/fragments.js';
import type { Member } from '../membership/member.js';
import { STAMPS_PER_MS } from '../membership/shared-clock.js';
import { askLeader } from '../paxos/ask-leader.js';
import { Reader } from '../paxos/reader.js';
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
    const crew = member.crewOfKey(key);
    // Any blob may be on its way to the next epoch, and all of them go with the volumes.
    if (member.isSuperseded) return 'recorded';
    if (crew.liveSites().length < member.topology.quorums.phase1a) return 'undecided';
    const found = await this.#reader.read(key, false, member.deadlineMs());
    if (!found) return 'undecided';
    if (found.description?.manifest?.blob === blob) return 'recorded';
    // Its gateway may still be about to write the manifest, however long it has been silent. So the blob is dead only
    // once a value has been chosen after which the key refuses that manifest.
    if (stamp > member.sharedClock.stamp() - member.tuning.retentionMs * STAMPS_PER_MS) return 'undecided';
    const request = { key, batch: undefined, withBody: false, forgetUpTo: stamp };
    const verdict = await askLeader(crew, request, member.deadlineMs());
    if (!verdict) return 'undecided';
    return verdict.description?.manifest?.blob === blob ? 'recorded' : 'dead';
  }
}
