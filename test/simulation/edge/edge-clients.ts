import assert from 'node:assert';
import type { Session } from '../../../dataplane/edge/core/replica-port.js';
import { type Condition, StoreError, type WriteOutcome } from '../../../dataplane/store/key-value-store.js';
import type { Branch, FeedEntry } from '../../../proto/generated/ramet/v1/commit.js';
import type { Fate } from '../../../proto/generated/ramet/v1/updates.js';
import type { Operation } from '../checks/linearizability.js';
import { ConnectionLost } from '../world/simulated-pod.js';
import type { EdgeTierWorld } from './edge-nemesis.js';
import { type Accepted, ClientSession, type SimulatedEdge } from './simulated-edge.js';
import { always, append, contains, equals, exists, overwrite, remove, replace, tagOf, when } from './updates.js';

export const ROOT = 'shop/notes/';
/** Only appended to, so that a read shows every update that it reflects, and in which order. */
export const LOGS = [`${ROOT}a/log`, `${ROOT}b/log`];
/** Replaced and deleted, by updates and by writes made straight to the core. */
export const REGISTERS = [`${ROOT}a/x/register`, `${ROOT}b/register`];
/** Changed in ranges of bytes, by updates that often commute. */
export const BLOCKS = `${ROOT}a/x/blocks`;
export const KEYS = [...LOGS, ...REGISTERS, BLOCKS];

/** The core, as a gateway in the edge's region reaches it. */
export interface CoreAccess {
  read(edge: SimulatedEdge, key: string): Promise<string | undefined>;
  write(edge: SimulatedEdge, key: string, text: string | undefined, condition: Condition): Promise<WriteOutcome>;
  sync(edge: SimulatedEdge): Promise<number>;
  feed(): Promise<readonly FeedEntry[]>;
}

export interface Write {
  /** Unique, and part of what it writes. */
  readonly mark: string;
  readonly key: string;
  readonly branches: readonly Branch[];
  /** What its session had written, and seen in logs. */
  readonly follows: readonly Write[];
  readonly operation: Operation & { readonly kind: 'write' };
  accepted?: Accepted;
  /** The moment of that. */
  acknowledged?: number;
  fate?: Fate;
}

export interface Read {
  readonly key: string;
  readonly where: string;
  readonly text: string | undefined;
  /** Of a listing, which has no text. */
  readonly tag: string | undefined;
  readonly isTentative: boolean;
  /** Updates that it must reflect, each with the reason. */
  readonly due: ReadonlyMap<Write, string>;
  /** The session's earlier reads and direct writes. */
  readonly earlier: readonly Read[];
}

export const marksIn = (text: string | undefined) => text?.match(/[^;]+;/g) ?? [];

export function tolerate(error: unknown): void {
  if (!(error instanceof StoreError || error instanceof ConnectionLost)) throw error;
}

/** Everything that the clients of one run have done. */
export class Records {
  readonly writes = new Map<string, Write>();
  readonly reads: Read[] = [];
  /** Of committed operations on the registers. */
  readonly histories = new Map<string, Operation[]>(REGISTERS.map((key) => [key, []]));
  moment = 0;
}

/** One session, which moves from edge to edge, and does at each what a gateway would. */
export class EdgeClient {
  readonly #world: EdgeTierWorld;
  readonly #core: CoreAccess;
  readonly #records: Records;
  readonly #session = new ClientSession();
  readonly #known = new Map<Write, string>();
  readonly #seen: Read[] = [];

  constructor(world: EdgeTierWorld, core: CoreAccess, records: Records) {
    this.#world = world;
    this.#core = core;
    this.#records = records;
  }

  act(edge: SimulatedEdge): Promise<unknown> {
    const { random } = this.#world;
    const draw = random.fraction();
    if (draw < 0.45) return this.update(edge, random.pick([...LOGS, ...KEYS]));
    if (draw < 0.8) return this.read(edge, random.pick([...LOGS, ...KEYS]));
    if (draw < 0.86) return this.list(edge, random.pick([ROOT, `${ROOT}a/`, `${ROOT}b/`]));
    if (draw < 0.93) return this.readCommitted(edge, random.pick([...LOGS, ...REGISTERS]));
    return this.writeCommitted(edge, random.pick(REGISTERS));
  }

  async update(edge: SimulatedEdge, key: string): Promise<void> {
    const records = this.#records;
    const mark = `u${records.writes.size};`;
    const { branches, content, condition } = this.#draft(key, mark);
    const operation = {
      kind: 'write' as const,
      start: ++records.moment,
      end: 0,
      content,
      condition,
      outcome: undefined,
    };
    const write: Write = { mark, key, branches, follows: [...this.#known.keys()], operation };
    records.writes.set(mark, write);
    write.accepted = await edge.submit(key, branches, this.#session, mark);
    if (!write.accepted) return;
    write.acknowledged = ++records.moment;
    this.#known.set(write, 'read your writes');
    const note = (fate: Fate | 'decided') => {
      if (fate !== 'decided' && fate.state === 'TENTATIVE') return;
      operation.end = ++records.moment;
      if (fate !== 'decided') write.fate = fate;
    };
    this.#world.random.pick(this.#world.edges).fate(write.accepted, 5000).then(note, tolerate);
  }

  async read(edge: SimulatedEdge, key: string): Promise<Read> {
    const due = new Map(this.#known);
    if (edge.node?.state.isComplete(key)) {
      for (const write of this.#records.writes.values())
        if (write.accepted && edge.hasHeardOf(write.accepted)) due.set(write, 'the key was said to be complete');
    }
    const { isInCore, text, isTentative } = await edge.get(key, this.#session);
    if (isInCore) return this.#readCore(edge, key, due);
    return this.#saw({ key, where: edge.name, text, tag: text && tagOf(text), isTentative, due });
  }

  async list(edge: SimulatedEdge, prefix: string): Promise<void> {
    const session = this.#session;
    const limit = this.#world.random.integer(1, 6);
    const listed = new Map();
    for (let from = prefix, isTruncated = true; isTruncated; ) {
      const page = await edge.request((replica) => replica.list(prefix, from, limit, session), session);
      if (!page.isComplete) return;
      assert(page.entries.length <= limit, 'a page is too long');
      for (const entry of page.entries) {
        assert(entry.key >= from && entry.key.startsWith(prefix), 'a listing is out of order');
        listed.set(entry.key, entry);
        from = `${entry.key}\0`;
      }
      isTruncated = page.isTruncated;
    }
    for (const key of KEYS.filter((each) => each.startsWith(prefix))) {
      const { description, isTentative = false } = listed.get(key) ?? {};
      const where = `a listing at ${edge.name}`;
      this.#saw({ key, where, text: undefined, tag: description?.tag, isTentative, due: new Map(this.#known) });
    }
  }

  async readCommitted(edge: SimulatedEdge, key: string): Promise<Read> {
    await this.#settle(edge, key);
    return this.#readCore(edge, key, new Map(this.#known));
  }

  async writeCommitted(edge: SimulatedEdge, key: string): Promise<void> {
    const { random } = this.#world;
    const records = this.#records;
    await this.#settle(edge, key);
    const text = random.chance(0.3) ? undefined : `direct${records.moment};`;
    const condition = random.pick<Condition>([{ kind: 'always' }, { kind: 'absent' }]);
    const content = text && tagOf(text);
    const operation = {
      kind: 'write' as const,
      start: ++records.moment,
      end: 0,
      content,
      condition,
      outcome: undefined,
    };
    records.histories.get(key).push(operation);
    Object.assign(operation, { outcome: await this.#core.write(edge, key, text, condition), end: ++records.moment });
    await this.#sync(edge);
  }

  async #settle(edge: SimulatedEdge, key: string): Promise<void> {
    const session: Session = { ...this.#session };
    await edge.request((replica) => replica.settle(session).then(() => replica.flush(key, false)));
  }

  async #sync(edge: SimulatedEdge): Promise<void> {
    this.#session.absorb({ updates: {}, position: await this.#core.sync(edge) });
  }

  async #readCore(edge: SimulatedEdge, key: string, due: ReadonlyMap<Write, string>): Promise<Read> {
    const records = this.#records;
    const start = ++records.moment;
    const text = await this.#core.read(edge, key);
    const tag = text && tagOf(text);
    records.histories.get(key)?.push({ kind: 'read', start, end: ++records.moment, content: tag });
    await this.#sync(edge);
    return this.#saw({ key, where: 'the core', text, tag, isTentative: false, due });
  }

  #saw(seen: Omit<Read, 'earlier'>): Read {
    const read = { ...seen, earlier: this.#seen.filter(({ key }) => key === seen.key) };
    this.#records.reads.push(read);
    this.#seen.push(read);
    for (const mark of LOGS.includes(read.key) ? marksIn(read.text) : []) {
      const write = this.#records.writes.get(mark);
      assert(write, `${read.key} holds ${mark}, which nobody wrote`);
      if (!this.#known.has(write)) this.#known.set(write, 'monotonic reads');
    }
    return read;
  }

  #draft(key: string, mark: string): { branches: Branch[]; content?: string; condition: Condition } {
    const { random } = this.#world;
    const plain = { content: tagOf(mark), condition: { kind: 'always' } as const };
    if (LOGS.includes(key)) return { ...plain, branches: always(append(mark)) };
    if (key === BLOCKS) {
      const [letter, offset] = [() => random.pick(['p', 'q']), () => random.integer(0, 5)];
      const guarded = when([contains(offset(), letter())], overwrite(offset(), letter()));
      return { ...plain, branches: [guarded, ...always(overwrite(offset(), letter()))] };
    }
    const last = this.#seen.findLast((read) => read.key === key)?.text ?? 'nothing';
    return random.pick([
      { ...plain, branches: always(replace(mark)) },
      { ...plain, content: undefined, branches: always(remove()) },
      { ...plain, condition: { kind: 'absent' }, branches: [when([exists(false)], replace(mark))] },
      { ...plain, condition: { kind: 'tagIn', tags: [tagOf(last)] }, branches: [when([equals(last)], replace(mark))] },
    ]);
  }
}
