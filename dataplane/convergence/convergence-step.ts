import type { BlobRecord, Holding, Seal, Task } from '../../proto/generated/ramet/v1/fragments.js';
import { seatOf } from '../../proto/seats.js';
import { adopted, completed, killed, settled } from '../fragments/blob-changes.js';
import { DEAD_RANK, UNCHECKED_RANK } from '../fragments/blob-index.js';
import { indicateComplete } from '../fragments/blob-writer.js';
import type { FragmentServerParts } from '../fragments/fragment-server.js';
import { fewestFragments, isWhole, stripeCount } from '../fragments/stripes.js';
import { broadcast } from '../membership/broadcast.js';
import type { Member } from '../membership/member.js';
import type { NodeId } from '../ports/ports.js';
import type { Catalogue, Prospect } from './catalogue.js';
import type { Recovery } from './recovery.js';

/** The wait doubles with each attempt that fails, up to this many rounds. */
const BACKOFF_MAX_ROUNDS: number = 256;
/** Where only a server's return can help. That ends the wait, so a long absence costs next to nothing. */
const AWAITING_MAX_ROUNDS: number = 32_768;
/**
 * For a blob that cannot be decoded, until a step has found it lost or dead. A fence that has yet to rise, or a reader's
 * hold, puts that off. An eventual class frees nothing meanwhile, so the next step must come soon.
 */
const IN_DOUBT_MAX_ROUNDS: number = 4;
/** How often a server stands back for a sibling's recovery before it runs its own. That sibling's may be paced. */
const DEFERRALS_MAX: number = 8;

type Holdings = ReadonlyMap<NodeId, Holding>;

/** Whether the seat serves the blob, or its key. */
export function isUpFor(member: Member, { blob, seal }: BlobRecord, seat: NodeId): boolean {
  const crew =
    seal && !member.topology.fragmentServers.has(seat) ? member.crewOfKey(seal.key) : member.crewOfBlob(blob);
  return crew.statusOf(seat) !== undefined;
}

/** One attempt to bring one blob to maximum redundancy, or to its end. */
export class ConvergenceStep {
  readonly #parts: FragmentServerParts;
  readonly #catalogue: Catalogue;
  readonly #recovery: Recovery;

  constructor(parts: FragmentServerParts, catalogue: Catalogue, recovery: Recovery) {
    this.#parts = parts;
    this.#catalogue = catalogue;
    this.#recovery = recovery;
  }

  /** Only a blob that has been ranked is repaired, so that repairs go in order of need. */
  async run(record: BlobRecord): Promise<void> {
    if (record.isDead) await this.#collect(record);
    else if (record.seal) await this.#converge(record, record.seal);
    else await this.#resolveUnsealed(record);
  }

  async #collect(record: BlobRecord): Promise<void> {
    const { store, held, fence } = this.#parts;
    // While its seal could still be taken, a repeated message could bring the record back as alive.
    if (!held.has(record.blob) && (record.seal?.stamp ?? 0) <= fence.fence) await store.remove(record.blob);
  }

  /** The upload is still going on, or ended where this server did not hear, or was abandoned. */
  async #resolveUnsealed(record: BlobRecord): Promise<void> {
    const { member, store, held } = this.#parts;
    if (held.has(record.blob)) return;
    const holdings = await this.#inspect(record.blob);
    const seal = [...holdings.values()].find((holding) => holding.seal)?.seal;
    const isAbandoned = this.#isFromAll(holdings) && ![...holdings.values()].some((holding) => holding.isHeld);
    if (seal) store.index.update(record.blob, (current) => adopted(current, seal, UNCHECKED_RANK));
    else if (!isAbandoned) this.#postpone(record, holdings, {});
    // A gateway counts only servers that have taken its seal, so one that turns up after all is not misled.
    else
      store.index.update(record.blob, (current) =>
        current.seal ? current : killed(current, member.sharedClock.stamp()),
      );
  }

  async #converge(record: BlobRecord, seal: Seal): Promise<void> {
    const { member, store } = this.#parts;
    const { blob } = record;
    const crew = member.crewOfBlob(blob);
    const { topology, messenger } = crew;
    const self = seatOf(messenger.self);
    const holdings = await this.#inspect(blob);
    const spare =
      stripeCount(seal) === 0 ? DEAD_RANK : fewestFragments(topology, seal, holdings) - topology.quorums.dataSplits;
    const prospect = this.#prospect(seal, holdings, spare);
    const fate = await this.#catalogue.judge(seal, prospect);
    if (fate === 'dead') return store.kill(blob);
    const isInDoubt =
      prospect === 'unclear' ||
      (prospect === 'hopeless' && topology.isEventual && fate !== 'lost' && !record.isSettled);
    if (fate === 'undecided') return this.#postpone(record, holdings, {}, isInDoubt);

    const lacking = [...holdings].flatMap(([id, holding]) => (isWhole(holding) ? [] : [id]));
    // The catalogue went by the ring of its moment, and a key-lookup server may have joined since.
    if (member.topology.ringRevision !== topology.ringRevision) return;
    if (lacking.length === 0 && this.#isFromAll(holdings) && fate === 'recorded') {
      store.index.update(blob, completed);
      return indicateComplete(crew, blob, topology.ringRevision);
    }

    const isDurable = fate === 'recorded' && spare >= topology.fragmentsToAcknowledge - topology.quorums.dataSplits;
    // A lost blob never becomes durable, and while it is unsettled nothing later in the class can be freed.
    if (isDurable || fate === 'lost') store.index.update(blob, settled);

    const rank = Math.min(UNCHECKED_RANK - 1, Math.max(0, spare));
    const isLost = prospect === 'hopeless';
    if (isLost && !record.task?.isLost) member.log.warn({ blob }, 'an object has too few fragments left to decode');
    for (const server of lacking) {
      if (server !== self) messenger.send(server, 0, { $case: 'adopt', value: { seal, rank } });
    }
    // Of the servers that lack something and have room, the one with the highest id recovers for all.
    const isLacking = lacking.includes(self);
    const isAhead = (server: NodeId): boolean => server > self && !crew.statusOf(server)?.nearlyFull;
    const isDeferring = lacking.some(isAhead) && (record.task?.attempts ?? 0) < DEFERRALS_MAX;
    const isMine = isLacking && !isDeferring;
    const isWanted = (): boolean =>
      store.index.get(blob)?.isDead === false && this.#parts.shares.serves(crew.partition) && !member.isStopped;
    const isRanked = record.task?.rank !== UNCHECKED_RANK;
    if (isMine && (!isRanked || (await this.#recovery.recover(seal, holdings, isWanted)))) {
      this.#reschedule(record, { rank, isLost, dueStamp: 0, attempts: record.task?.attempts ?? 0, awaited: [] });
    } else this.#postpone(record, holdings, { rank, isLost }, isInDoubt);
  }

  #prospect(seal: Seal, holdings: Holdings, spare: number): Prospect {
    if (spare >= 0) return 'decodable';
    const isClosed = [...holdings.values()].every((holding) => holding.fence >= seal.stamp && !holding.isHeld);
    return this.#isFromAll(holdings) && isClosed ? 'hopeless' : 'unclear';
  }

  #inspect(blob: string): Promise<Holdings> {
    const { member } = this.#parts;
    return broadcast(member.crewOfBlob(blob), {
      servers: member.topology.fragmentServerIds,
      replyKind: 'inspectReply',
      request: () => ({ $case: 'inspect', value: { blob } }),
      deadlineMs: member.deadlineMs(),
    });
  }

  #isFromAll(holdings: Holdings): boolean {
    return holdings.size === this.#parts.member.topology.fragmentServers.size;
  }

  #postpone(record: BlobRecord, holdings: Holdings, change: Partial<Task>, isInDoubt = false): void {
    const { member, store } = this.#parts;
    const { sites, fragmentServerIds } = member.topology;
    const awaited = [...sites, ...fragmentServerIds].filter(
      (seat) => !holdings.has(seat) && !isUpFor(member, record, seat),
    );
    // A server's return starts the count afresh: the attempts so far say nothing about what is possible now.
    const hasReturned = record.task?.awaited.some((server) => !awaited.includes(server));
    const attempts = hasReturned ? 0 : (record.task?.attempts ?? 0);
    const isOnlyWaiting = awaited.length > 0 && [...holdings.values()].every(isWhole);
    const usualMaxRounds = isOnlyWaiting ? AWAITING_MAX_ROUNDS : BACKOFF_MAX_ROUNDS;
    const maxRounds = isInDoubt && awaited.length === 0 ? IN_DOUBT_MAX_ROUNDS : usualMaxRounds;
    const dueStamp = store.stampIn(member.roundIntervalMs() * Math.min(maxRounds, 2 ** attempts));
    this.#reschedule(record, { ...change, attempts: attempts + 1, dueStamp, awaited });
  }

  /** Leaves alone a task that has been ended or replaced while the step ran. */
  #reschedule({ blob, task: before }: BlobRecord, change: Partial<Task>): void {
    this.#parts.store.index.update(blob, (current) => {
      const { task } = current;
      const isSame = task && task.rank === before?.rank && task.dueStamp === before.dueStamp;
      return isSame ? { ...current, task: { ...task, ...change } } : current;
    });
  }
}
