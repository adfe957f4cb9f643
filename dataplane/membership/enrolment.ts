import { encode } from '../../proto/encode.js';
import { Roster } from '../../proto/generated/ramet/v1/volume.js';
import { ROSTER_KEY } from '../storage/disk-keys.js';
import type { Journal } from '../storage/journal.js';
import type { Member } from './member.js';

export type Standing =
  | { readonly kind: 'voting' }
  | { readonly kind: 'waiting'; readonly sites: readonly string[] }
  | { readonly kind: 'replaced'; readonly witness: string };

/**
 * Keeps an acceptor that has lost its disk, and with it its promises, out of the vote. A new volume votes only once
 * every other site has recorded it, and each site records one volume for a peer. So while any other disk survives, a
 * replacement cannot pass for a first start.
 */
export class Enrolment {
  readonly #member: Member;
  readonly #journal: Journal;
  readonly #witnesses = new Set<string>();
  #roster: Roster;
  #objector: string | undefined;

  constructor(member: Member, journal: Journal) {
    this.#member = member;
    this.#journal = journal;
    const stored = journal.get(ROSTER_KEY);
    const volumeId = member.origin.toString(16);
    this.#roster = stored ? Roster.decode(stored) : { volumeId, enrolled: false, peerVolumes: {} };
    // Written at every start, which also shows that the disk takes writes before it is counted on.
    this.#save(this.#roster);
    member.messenger.handle('enrol', (request, site) => this.#witness(site, request.volumeId));
    member.messenger.handle('enrolled', (reply, site) => this.#onEnrolled(site, reply.volumeId));
    member.every(member.tuning.heartbeatIntervalMs / 2, () => this.#ask());
  }

  get isVoting(): boolean {
    return this.#roster.enrolled;
  }

  get standing(): Standing {
    if (this.isVoting) return { kind: 'voting' };
    if (this.#objector) return { kind: 'replaced', witness: this.#objector };
    return { kind: 'waiting', sites: this.#missingWitnesses() };
  }

  #missingWitnesses(): string[] {
    const { sites, region } = this.#member.topology;
    return sites.filter((site) => site !== region && !this.#witnesses.has(site));
  }

  #ask(): void {
    if (this.isVoting) return;
    const missing = this.#missingWitnesses();
    if (missing.length === 0) this.#save({ ...this.#roster, enrolled: true });
    // The id must be durable before a peer records it, or a crash would leave this site with a new one.
    this.#journal.afterSync(() => {
      for (const site of missing) {
        this.#member.messenger.send(site, 0, { $case: 'enrol', value: { volumeId: this.#roster.volumeId } });
      }
    });
  }

  #witness(site: string, claimed: string): void {
    const { peerVolumes } = this.#roster;
    const isKnown = Object.hasOwn(peerVolumes, site);
    const volumeId = (isKnown ? peerVolumes[site] : undefined) ?? claimed;
    if (!isKnown) this.#save({ ...this.#roster, peerVolumes: { ...peerVolumes, [site]: volumeId } });
    this.#journal.afterSync(() => this.#member.messenger.send(site, 0, { $case: 'enrolled', value: { volumeId } }));
  }

  #onEnrolled(site: string, volumeId: string): void {
    if (volumeId === this.#roster.volumeId) this.#witnesses.add(site);
    else this.#objector = site;
  }

  #save(roster: Roster): void {
    this.#roster = roster;
    this.#journal.put(ROSTER_KEY, encode(Roster, roster));
  }
}
