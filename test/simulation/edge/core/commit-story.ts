import assert from 'node:assert';
import { evaluate } from '../../../../dataplane/edge/core/evaluate.js';
import { DEFAULT_TUNING } from '../../../../dataplane/membership/tuning.js';
import { CHANGE_INDEX } from '../../../../dataplane/storage/disk-keys.js';
import { StoreError } from '../../../../dataplane/store/key-value-store.js';
import { FeedEntry, type Update } from '../../../../proto/generated/ramet/v1/commit.js';
import type { Operation } from '../../checks/linearizability.js';
import { Steward } from '../../day-two/steward.js';
import { MESSAGE_KINDS, Nemesis } from '../../nemesis.js';
import { Workload } from '../../workload.js';
import { randomPlan } from '../../world/random-plan.js';
import type { SeededRandom } from '../../world/seeded-random.js';
import { ConnectionLost } from '../../world/simulated-pod.js';
import { World } from '../../world/world.js';
import * as core from './clients.js';

const KINDS = [...MESSAGE_KINDS, 'sequencerRequest', 'sequencerReply', 'published', 'scan', 'forward'];
/** Only updates write the first two kinds, and only appends the second. Gateways write the third as well. */
const EDITED = ['edited-0', 'edited-1'];
const LOGS = ['log-0', 'log-1'];
const SHARED = ['shared-0', 'shared-1'];

const tolerate = (error) => {
  if (!(error instanceof StoreError || error instanceof ConnectionLost)) throw error;
};
const idOf = ({ origin, sequence }) => `${origin}${sequence};`;
const nameOf = ({ key }) => key.slice(core.BUCKET.length + 1);

/** Every gateway offers every origin's updates, old ones too, while others read and write straight to the core. */
class Story {
  readonly workload: Workload;
  readonly updates: Update[] = [];
  readonly feed: FeedEntry[] = [];
  isBusy = true;
  readonly #world: World;
  readonly #writes = new Map<string, Operation>();
  #moment = 0;

  constructor(world: World) {
    this.#world = world;
    this.workload = new Workload(world, 0);
    for (const name of SHARED) this.workload.histories.set(name, []);
  }

  async repeat(pauseMs: number, action: () => unknown): Promise<void> {
    const { scheduler, random } = this.#world;
    while (this.isBusy) {
      await Promise.resolve(action()).catch(tolerate);
      await scheduler.sleep(random.between(10, pauseMs));
    }
  }

  accept(): void {
    const { random } = this.#world;
    if (this.updates.length >= 60) return;
    const origin = random.pick(['a', 'b']);
    const sequence = this.updates.filter((each) => each.origin === origin).length + 1;
    const id = idOf({ origin, sequence });
    const name = random.pick([...EDITED, ...LOGS, ...SHARED]);
    const choices = [[core.REMOVE], [core.replace(id)], [core.replace(id, core.IS_ABSENT)]];
    if (EDITED.includes(name)) choices.push([core.append(id)], [core.replace(id, core.IS_ABSENT), core.REMOVE]);
    const branches = LOGS.includes(name) ? [core.append(id)] : random.pick(choices);
    this.updates.push(core.update(origin, sequence, name, ...branches));
    if (!SHARED.includes(name)) return;
    const condition = branches[0].predicates.length > 0 ? { kind: 'absent' } : core.ALWAYS;
    this.#writes.set(id, this.#beginWrite(name, branches[0] === core.REMOVE ? undefined : id, condition));
  }

  submit(pod) {
    const { random } = this.#world;
    const offered = this.updates.slice(random.chance(0.8) ? 0 : random.integer(0, this.updates.length));
    return core.viaLink(pod, (link) => link.submit(offered));
  }

  async follow(pod): Promise<void> {
    const after = Math.max(0, this.feed.length - this.#world.random.pick([0, 0, 0, 1, 12]));
    const entries = await core.viaLink(pod, (link) => link.follow(after));
    assert(entries !== 'truncated', 'the feed was truncated');
    for (const [index, entry] of entries.entries()) {
      assert.equal(entry.position, after + 1 + index);
      this.feed[after + index] ??= entry;
      assert.deepEqual(FeedEntry.toJSON(entry), FeedEntry.toJSON(this.feed[after + index]), 'two feeds differ');
      for (const decision of entry.decisions) {
        const write = this.#writes.get(idOf(decision));
        const outcome = decision.fate.state === 'COMMITTED' ? 'applied' : 'conditionFailed';
        if (write && !write.outcome) Object.assign(write, { outcome, end: ++this.#moment });
      }
    }
  }

  async useCore(pod): Promise<void> {
    const { random } = this.#world;
    const name = random.pick(SHARED);
    if (random.chance(0.5)) return this.read(pod, name);
    if (!pod.node) return;
    const content = random.chance(0.4) ? undefined : `direct${this.#moment};`;
    const condition = random.pick([core.ALWAYS, { kind: 'absent' }]);
    const write = this.#beginWrite(name, content, condition);
    Object.assign(write, { outcome: await core.writeText(pod, name, content, condition), end: ++this.#moment });
  }

  async read(pod, name: string): Promise<void> {
    const start = ++this.#moment;
    const content = await core.readText(pod, name);
    this.workload.histories.get(name).push({ kind: 'read', start, end: ++this.#moment, content });
  }

  /** Whoever has seen an update in one key sees its origin's earlier ones in another. */
  async checkOrder(pod): Promise<void> {
    const [first, second] = this.#world.random.shuffled(LOGS);
    const [seen, later] = [`;${await core.readText(pod, first)}`, `;${await core.readText(pod, second)}`];
    const isIn = (text, update) => text.includes(`;${idOf(update)}`);
    for (const update of this.updates.filter((each) => nameOf(each) === second)) {
      const isDue = ({ origin, sequence }) => origin === update.origin && sequence > update.sequence;
      if (this.updates.some((each) => isDue(each) && isIn(seen, each)))
        assert(isIn(later, update), `${idOf(update)} was missed after a later update was seen`);
    }
  }

  async checkEnd(pod): Promise<void> {
    const decisions = this.feed.flatMap((entry) => entry.decisions);
    for (const origin of ['a', 'b']) {
      const ofOrigin = (list) => list.filter((each) => each.origin === origin).map(idOf);
      assert.deepEqual(ofOrigin(decisions), ofOrigin(this.updates), 'not each once and in order');
    }
    const model = new Map();
    const shown = new Map();
    for (const entry of this.feed) {
      for (const decision of entry.decisions) {
        const update = this.updates.find((each) => idOf(each) === idOf(decision));
        const kept = await core.viaKept(pod, (shelf) => shelf.fetch(core.SHELF, update));
        assert.equal(kept?.branches.length, decision.fate.state === 'LOST' ? update.branches.length : undefined);
        if (SHARED.includes(nameOf(update))) continue;
        const { branch, state } = evaluate(update, model.get(nameOf(update)));
        model.set(nameOf(update), state);
        assert.equal(decision.fate.alternative, branch, `${idOf(update)} has another fate in a serial run`);
      }
      for (const state of entry.states) shown.set(nameOf(state), state.description?.tag);
      for (const [name, state] of model) assert.equal(shown.get(name), state?.description.tag, `${name} in the feed`);
    }
    for (const name of [...EDITED, ...LOGS, ...SHARED]) {
      const text = await core.readText(pod, name);
      assert.equal(shown.get(name), text && core.etagOf(text), `the feed does not end with the core's ${name}`);
    }
    for (const name of SHARED) await this.read(pod, name);
  }

  #beginWrite(name: string, content: string | undefined, condition): Operation {
    const write = { kind: 'write', start: ++this.#moment, end: 0, content, condition, outcome: undefined } as const;
    this.workload.histories.get(name).push(write);
    return write;
  }
}

/** Each update is committed once and in order, and the feed misses nothing, through faults, sweeps and day two. */
export async function runCommitStory(random: SeededRandom, observe?: (world: World) => void): Promise<Workload> {
  const retentionMs = random.pick([1000, 2500]);
  const tuning = { ...DEFAULT_TUNING, requestDeadlineMs: 4000, retentionMs, sweepIntervalMs: 500 };
  const world = core.withEdge(new World(random, randomPlan(random, 1, 3), tuning));
  const { scheduler, gateways } = world;
  world.network.encodes = random.chance(0.05);
  observe?.(world);
  const story = new Story(world);
  const steward = new Steward(world);
  steward.delayMaxMs = random.pick([0, 1000]);
  const change = random.pick([
    () => undefined,
    () => undefined,
    () => steward.migrate(randomPlan(random, 1, 3)),
    () => steward.replaceDisk(random.pick(world.acceptors)),
    () => steward.resize(random.pick(world.configuration.sites).region, 2),
  ]);
  const anyGateway = () => random.pick(gateways);

  await world.run(async () => {
    const nemesis = new Nemesis(world, 0, KINDS).withFullDisks();
    void nemesis.rage();
    const clients = Promise.all([
      story.repeat(random.pick([100, 700]), () => story.accept()),
      story.repeat(1500, () => story.useCore(anyGateway())),
      story.repeat(500, () => story.checkOrder(anyGateway())),
      story.repeat(300, () => story.follow(anyGateway())),
      ...gateways.map((pod) => story.repeat(1500, () => story.submit(pod))),
    ]);
    const changed = scheduler.sleep(random.between(0, 6000)).then(change);
    await scheduler.sleep(random.pick([6000, 15_000]));
    nemesis.heal();
    story.isBusy = false;
    await Promise.all([clients, changed]);
    // Long enough for any write that hung to have been settled, and for tombstones to go.
    await scheduler.sleep(20_000);
    const isTidy = ({ disk }) => ![...disk.durable.keys()].some((key) => key.startsWith(CHANGE_INDEX));
    const [pod] = gateways;
    await core.viaLink(pod, (link) => link.submit(story.updates));
    await world.until('the notes of changes to go', 60_000, () => world.acceptors.every(isTidy), 500);
    const end = await core.viaLink(pod, (link) => link.sync());
    while (story.feed.length < end) await story.follow(pod);
    await story.checkEnd(pod);
  });
  story.workload.checkLinearizable();
  return story.workload;
}
