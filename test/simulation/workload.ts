import assert from 'node:assert';
import { type Condition, type Description, StoreError } from '../../dataplane/store/key-value-store.js';
import { type Content, isLinearizable, type Operation } from './checks/linearizability.js';
import { ConnectionLost, type SimulatedPod } from './world/simulated-pod.js';
import type { World } from './world/world.js';

/** The tag decides the body, so that a reader can tell a wrong decoding from another write. */
export function itemFor(tag: string) {
  const body = Buffer.from(tag === 'empty' ? '' : `${tag};`.repeat(1 + (tag.charCodeAt(tag.length - 1) % 5)));
  return { description: { tag, sizeBytes: body.length, attributes: Buffer.from(tag) }, body };
}

/** Makes requests as clients would, and keeps what each key's clients saw. Each call says whether it was answered. */
export class Workload {
  readonly keys: readonly string[];
  readonly histories: Map<string, Operation[]>;
  readonly #world: World;
  readonly #lastSeen = new Map<string, string>();
  #moment = 0;
  #writeCount = 0;

  constructor(world: World, keyCount: number) {
    this.#world = world;
    this.keys = Array.from({ length: keyCount }, (_, index) => `key-${index}`);
    this.histories = new Map(this.keys.map((key) => [key, []]));
  }

  randomRequest(gateway: SimulatedPod, deleteShare: number): Promise<boolean> {
    const { random } = this.#world;
    const key = random.pick(this.keys);
    if (random.chance(0.4))
      return random.chance(0.15) ? this.list(gateway) : this.read(gateway, key, random.chance(0.8));
    if (this.#world.configuration.eventual) {
      const content = random.chance(deleteShare) ? undefined : `value-${++this.#writeCount}`;
      return this.write(gateway, key, content, { kind: 'always' });
    }
    const tags = [this.#lastSeen.get(key) ?? 'lock'];
    const condition = random.pick<Condition>([
      { kind: 'always' },
      { kind: 'always' },
      { kind: 'absent' },
      { kind: 'tagIn', tags },
      { kind: 'tagIn', tags },
      random.pick<Condition>([{ kind: 'present' }, { kind: 'tagNotIn', tags }]),
    ]);
    // Clients that race for a lock often write the very same bytes.
    const content = random.chance(0.15) ? random.pick(['lock', 'lock', 'empty']) : `value-${++this.#writeCount}`;
    return this.write(gateway, key, random.chance(deleteShare) ? undefined : content, condition);
  }

  read(gateway: SimulatedPod, key: string, withBody = true): Promise<boolean> {
    const start = ++this.#moment;
    return this.#answered(async () => {
      if (!withBody) return this.#saw(key, start, await gateway.request(({ store }) => store.head(Buffer.from(key))));
      const item = await gateway.request(({ store }) => store.get(Buffer.from(key)));
      if (item) assert(itemFor(item.description.tag).body.equals(item.body), `${key} was read with a wrong body`);
      this.#saw(key, start, item?.description);
    });
  }

  list(gateway: SimulatedPod): Promise<boolean> {
    const start = ++this.#moment;
    const prefix = Buffer.from('key-');
    const limit = this.#world.random.integer(1, 3);
    return this.#answered(async () => {
      const listed: [string, Description][] = [];
      for (let from: Uint8Array | undefined = prefix; from; ) {
        const request = { prefix, from, limit };
        const page = await gateway.request(({ store }) => store.list(request));
        assert(page.entries.length <= limit, 'a page is too long');
        for (const { key, description } of page.entries) listed.push([Buffer.from(key).toString(), description]);
        from = page.next;
      }
      assert(
        listed.every(([key], index) => index === 0 || listed[index - 1][0] < key),
        'a listing is out of order',
      );
      for (const key of this.keys) this.#saw(key, start, new Map(listed).get(key));
    });
  }

  async write(gateway: SimulatedPod, key: string, content: Content, condition: Condition): Promise<boolean> {
    if (!gateway.node) return false;
    const operation = { kind: 'write' as const, start: ++this.#moment, end: 0, content, condition, outcome: undefined };
    this.histories.get(key)?.push(operation);
    return this.#answered(async () => {
      const outcome = await gateway.request(({ store }) =>
        content === undefined
          ? store.delete(Buffer.from(key), condition)
          : store.put(Buffer.from(key), itemFor(content), condition),
      );
      Object.assign(operation, { outcome, end: ++this.#moment });
      if (content && outcome === 'applied') this.#lastSeen.set(key, content);
    });
  }

  /** Orders events more finely than the clock does. */
  get moment(): number {
    return this.#moment;
  }

  checkLinearizable(): void {
    for (const [key, history] of this.histories) {
      if (isLinearizable(history)) continue;
      const lines = history.toSorted((left, right) => left.start - right.start).map((entry) => JSON.stringify(entry));
      throw new Error(`The history of ${key} is not linearizable:\n${lines.join('\n')}`);
    }
  }

  #saw(key: string, start: number, description: Description | undefined): void {
    this.histories.get(key)?.push({ kind: 'read', start, end: ++this.#moment, content: description?.tag });
    if (description) this.#lastSeen.set(key, description.tag);
  }

  async #answered(request: () => Promise<void>): Promise<boolean> {
    try {
      await request();
      return true;
    } catch (error) {
      if (error instanceof StoreError || error instanceof ConnectionLost) return false;
      throw error;
    }
  }
}
