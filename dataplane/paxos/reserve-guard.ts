import type { Ballot, Entry, KeyRecord } from '../../proto/generated/ramet/v1/paxos.js';
import type { Member } from '../membership/member.js';
import type { Journal } from '../storage/journal.js';
import { maySpendReserve } from '../store/reserve.js';
import { LEADER_ROUND, sameBallot } from './ballot.js';

/**
 * Says what an acceptor whose volume is nearly full leaves undone. To the protocol each is a lost message, so it is
 * always safe, and the site catches up once it has room. A delete is never declined.
 */
export class ReserveGuard {
  readonly #member: Member;
  readonly #journal: Journal;

  constructor(member: Member, journal: Journal) {
    this.#member = member;
    this.#journal = journal;
  }

  /**
   * A promise makes a record, and does not say what it is for. A leader still gets one, so a delete that needs this
   * site goes through, and the record is swept if nothing follows.
   */
  declinesPromise(record: KeyRecord | undefined, ballot: Ballot): boolean {
    return !record && ballot.round !== LEADER_ROUND && this.#journal.isNearlyFull;
  }

  /** News of an object is taken only where it replaces or confirms one, which frees room or needs none. */
  declinesCommit(record: KeyRecord | undefined, { value }: Entry): boolean {
    const isKnown = record?.committed?.value?.description !== undefined || record?.pending !== undefined;
    return value?.description !== undefined && !isKnown && this.#journal.isNearlyFull;
  }

  declinesProposal(key: Uint8Array, record: KeyRecord | undefined, { ballot, value }: Entry): boolean {
    if (!value?.description || !this.#journal.isNearlyFull) return false;
    if (record?.heldSplits.some((held) => sameBallot(held, value.id))) return false;
    if (this.#haveOthersRoom(key)) return true;
    if (maySpendReserve(key)) return false;
    // Writers now refuse new data, so what a leader still proposes was under way: a value that may have been chosen, or
    // an open window of edge updates. The key can be neither read nor deleted until that is finished.
    if (ballot?.round !== LEADER_ROUND) return true;
    // Reads copy objects into an epoch that imports, with no bound, so they must stop short of the volume's end.
    const mayBeInWindow = value.mark !== undefined && !this.#member.topology.isImporting;
    return this.#journal.isCriticallyFull && !mayBeInWindow;
  }

  #haveOthersRoom(key: Uint8Array): boolean {
    const crew = this.#member.crewOfKey(key);
    const { region, sitesToWrite } = crew.topology;
    return (
      crew.liveSites().filter((site) => site !== region && !crew.statusOf(site)?.nearlyFull).length >= sitesToWrite
    );
  }
}
