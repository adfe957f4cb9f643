import assert from 'node:assert';
import { evaluate, type ObjectState } from '../../../dataplane/edge/core/evaluate.js';
import { idOf, regionOf } from '../../../dataplane/edge/update-ids.js';
import type { FeedEntry, Update } from '../../../proto/generated/ramet/v1/commit.js';
import type { Fate } from '../../../proto/generated/ramet/v1/updates.js';
import { LOGS, marksIn, REGISTERS, type Read, type Records, type Write } from './edge-clients.js';
import type { LostUpdates } from './lost-updates.js';

interface Verdict {
  readonly origin: string;
  readonly rank: number;
  readonly position: number;
  readonly fate: Fate;
}

/** The feed may skip a value that a register held only briefly. Such reads are judged as linearizable instead. */
const isBesideFeed = ({ where, key }: Read) => where === 'the core' && REGISTERS.includes(key);

/** Holds what the clients saw against the core's feed. An update's bucket name is its mark. */
export class EdgeJudge {
  readonly #records: Records;
  readonly #lost: LostUpdates;
  /** By update id: the mark of what was offered to the core. */
  readonly #offered = new Map<string, string>();
  readonly #verdicts = new Map<Write, Verdict>();
  /** By key: its tag at each position. */
  readonly #tags = new Map<string, (string | undefined)[]>();

  constructor(records: Records, lost: LostUpdates) {
    this.#records = records;
    this.#lost = lost;
  }

  noteOffered(update: Update): void {
    const id = idOf(update);
    if (update.branches.length === 0) {
      assert(this.#lost.has(update) || this.#offered.has(id), `${id} was given up, though its disk is whole`);
      return;
    }
    assert.equal(this.#offered.get(id) ?? update.bucketName, update.bucketName, `two updates are called ${id}`);
    this.#offered.set(id, update.bucketName);
  }

  check(feed: readonly FeedEntry[]): void {
    const ids = [...this.#records.writes.values()].flatMap(({ accepted }) => accepted?.id ?? []);
    assert.equal(new Set(ids).size, ids.length, 'two updates were acknowledged under one name');
    this.#readFeed(feed);
    for (const write of this.#records.writes.values()) this.#checkWrite(write);
    this.#checkEdgeOrder();
    for (const read of this.#records.reads) {
      if (!read.isTentative) this.#checkCommitted(read);
      if (LOGS.includes(read.key) && (read.text !== undefined || read.tag === undefined)) this.#checkLog(read);
      for (const [write, reason] of read.isTentative ? [] : read.due)
        assert(
          write.key !== read.key || this.#isExcused(write) || this.#verdicts.has(write),
          this.#complaint(read, write, reason),
        );
    }
  }

  #readFeed(feed: readonly FeedEntry[]): void {
    const last = new Map<string, number>();
    const serial = new Map<string, ObjectState | undefined>();
    for (const { position, decisions, states } of feed) {
      for (const decision of decisions) {
        const { origin, sequence, key, fate } = decision;
        assert.equal(sequence, (last.get(origin) ?? 0) + 1, `${idOf(decision)} is out of its origin's order`);
        last.set(origin, sequence);
        const write = this.#records.writes.get(this.#offered.get(idOf(decision)));
        // A stand-in: only a conditional update of a register can lose otherwise.
        const canLose = write?.branches.every(({ predicates }) => predicates.length > 0);
        if (!write || (fate.state === 'LOST' && this.#lost.has(decision) && !canLose)) continue;
        assert(!this.#verdicts.has(write), `${write.mark} was decided twice`);
        this.#verdicts.set(write, { origin, rank: this.#verdicts.size, position, fate });
        if (REGISTERS.includes(key)) continue;
        const { branch, state } = evaluate({ ...write, acceptedMs: 0 }, serial.get(key));
        assert.equal(fate.alternative, branch, `${write.mark} has another fate in a serial run`);
        serial.set(key, state);
      }
      for (const { key, description } of states) {
        const tags = this.#tags.get(key) ?? [];
        this.#tags.set(key, tags);
        while (tags.length < position) tags.push(tags.at(-1));
        tags[position] = description?.tag;
        if (serial.has(key))
          assert.equal(description?.tag, serial.get(key)?.description.tag, `${key} differs from a serial run`);
      }
    }
  }

  /** It went with its origin's disk. One that was never acknowledged has no known origin. */
  #isExcused(write: Write): boolean {
    const lost = this.#lost;
    return !this.#verdicts.has(write) && (write.accepted ? lost.has(write.accepted) : !lost.isEmpty);
  }

  #checkWrite(write: Write): void {
    const { mark, accepted, operation, key } = write;
    const verdict = this.#verdicts.get(write);
    assert(verdict || !accepted || this.#isExcused(write), `${mark} was acknowledged, and never decided`);
    if (!verdict) return;
    if (write.fate)
      assert.deepEqual([write.fate.state, write.fate.alternative], [verdict.fate.state, verdict.fate.alternative]);
    for (const earlier of write.follows.filter((each) => !this.#isExcused(each)))
      assert(
        this.#verdicts.get(earlier)?.rank < verdict.rank,
        `${mark} was decided before ${earlier.mark}, which its session knew`,
      );
    const end = operation.end || this.#records.moment + 1;
    // A refusal does not say whether the object was missing, and changes nothing.
    if (verdict.fate.state === 'COMMITTED')
      this.#records.histories.get(key)?.push({ ...operation, end, outcome: 'applied' });
  }

  /** An edge's order holds across its restarts and rewinds, for the updates that its disk has never lost. */
  #checkEdgeOrder(): void {
    const kept = [...this.#records.writes.values()].filter(({ accepted }) => accepted && !this.#lost.has(accepted));
    for (const earlier of kept) {
      for (const later of kept) {
        if (regionOf(earlier.accepted.origin) !== regionOf(later.accepted.origin)) continue;
        assert(
          earlier.acknowledged > later.operation.start ||
            this.#verdicts.get(earlier).rank < this.#verdicts.get(later).rank,
          `${later.mark} was decided before ${earlier.mark}, which its edge had acknowledged`,
        );
      }
    }
  }

  /** The first position from which the read could have been served, given what its session knew. */
  #positionOf(read: Read): number {
    const tags = this.#tags.get(read.key) ?? [undefined];
    const due = [...read.due.keys()]
      .filter(({ key }) => key === read.key)
      .map((write) => this.#verdicts.get(write)?.position ?? 0);
    const earlier = read.earlier.findLast((each) => !each.isTentative && !isBesideFeed(each));
    return tags.indexOf(read.tag, Math.max(0, ...due, earlier ? this.#positionOf(earlier) : 0));
  }

  #checkCommitted(read: Read): void {
    const tags = this.#tags.get(read.key) ?? [undefined];
    if (isBesideFeed(read)) return;
    const what = `${read.key} was read as ${read.text ?? read.tag} from ${read.where}`;
    assert(tags.includes(read.tag), `${what}, which the core never held`);
    assert(this.#positionOf(read) >= 0, `${what}, which is older than what the session knew`);
  }

  #checkLog(read: Read): void {
    const marks = marksIn(read.text);
    assert.equal(new Set(marks).size, marks.length, `an update was applied twice in ${read.text} at ${read.where}`);
    const isOwed = (write: Write) => write.key === read.key && !this.#isExcused(write);
    for (const [write, reason] of read.due)
      assert(!isOwed(write) || marks.includes(write.mark), this.#complaint(read, write, reason));
    for (const [index, mark] of marks.entries()) {
      const before = marks.slice(0, index);
      for (const earlier of this.#records.writes.get(mark).follows.filter(isOwed))
        assert(before.includes(earlier.mark), this.#complaint(read, earlier, `${mark} follows it`));
    }
  }

  #complaint({ key, text, where }: Read, { mark }: Write, reason: string): string {
    return `${key} was read as ${text} from ${where}, without ${mark} (${reason})`;
  }
}
