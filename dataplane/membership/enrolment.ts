import { encode } from '../../proto/encode.js';
import { Roster } from '../../proto/generated/ramet/v1/volume.js';
import { podId, replicaOf, seatOf } from '../../proto/seats.js';
import type { NodeId } from '../ports/ports.js';
import type { Shares } from '../ring/shares.js';
import { ROSTER_KEY } from '../storage/disk-keys.js';
import type { Journal } from '../storage/journal.js';
import type { Member } from './member.js';
import type { VolumeHistory } from './volume-history.js';

/**
 * Tells a new epoch from a lost disk. The first replica of each site begins with every partition, empty, but only once
 * every other site has recorded its volume. Each records one volume for a peer, and a rebuilt one records none. So
 * while any other site has data, a replacement cannot pass for a first start. Where none has, the operator's word that
 * the epoch has served keeps it from starting again on nothing.
 */
export class Enrolment {
  readonly #member: Member;
  readonly #journal: Journal;
  readonly #shares: Shares;
  readonly #history: VolumeHistory;
  readonly #witnesses = new Set<string>();
  #roster: Roster;
  #isRefused: boolean;

  constructor(member: Member, journal: Journal, shares: Shares, history: VolumeHistory) {
    this.#history = history;
    this.#member = member;
    this.#journal = journal;
    this.#shares = shares;
    this.#roster = Roster.decode(journal.get(ROSTER_KEY) ?? new Uint8Array(0));
    this.#isRefused = replicaOf(member.messenger.self) > 0;
    member.messenger.handle('enrol', (request, pod) => this.#witness(pod, request.volumeId));
    member.messenger.handle('enrolled', ({ volumeId }, pod) => {
      if (volumeId === shares.volumeId) this.#witnesses.add(seatOf(pod));
      else this.#isRefused = true;
    });
    member.every(member.tuning.heartbeatIntervalMs / 2, () => this.#ask());
  }

  /** It is not yet known whether this volume founds its site or replaces one that did. */
  get isUndecided(): boolean {
    return !this.#roster.isFounder && !this.#isRefused && this.#history.mayFound && this.#shares.held.length === 0;
  }

  get missingWitnesses(): string[] {
    const { sites, region } = this.#member.topology;
    return sites.filter((site) => site !== region && !this.#witnesses.has(site));
  }

  #ask(): void {
    if (!this.isUndecided) return;
    const missing = this.missingWitnesses;
    if (missing.length === 0) {
      this.#save({ ...this.#roster, isFounder: true });
      this.#shares.found();
    }
    // The id must be durable before a peer records it, or a crash would leave this site with a new one.
    this.#journal.afterSync(() => {
      const request = { $case: 'enrol', value: { volumeId: this.#shares.volumeId } } as const;
      for (const site of missing) this.#member.messenger.send(podId(site, 0), 0, request);
    });
  }

  #witness(pod: NodeId, claimed: string): void {
    const { peerVolumes, isFounder } = this.#roster;
    const site = seatOf(pod);
    const isRebuilt = !isFounder && this.#shares.held.length > 0;
    const isKnown = Object.hasOwn(peerVolumes, site);
    const volumeId = isRebuilt ? '' : ((isKnown ? peerVolumes[site] : undefined) ?? claimed);
    if (!isKnown && !isRebuilt) this.#save({ ...this.#roster, peerVolumes: { ...peerVolumes, [site]: volumeId } });
    this.#journal.afterSync(() => this.#member.messenger.send(pod, 0, { $case: 'enrolled', value: { volumeId } }));
  }

  #save(roster: Roster): void {
    this.#roster = roster;
    this.#journal.put(ROSTER_KEY, encode(Roster, roster));
  }
}
