import assert from 'node:assert';
import { DEFAULT_EDGE_TUNING, type EdgeTuning } from '../../../dataplane/edge/edge-tuning.js';
import { DEFAULT_TUNING } from '../../../dataplane/membership/tuning.js';
import { BUNDLED_POLICY_NAMES, bundledPolicy } from '../../../policy/bundled.js';
import type { EdgeTier } from '../../../proto/generated/ramet/v1/control.js';
import { Steward } from '../day-two/steward.js';
import { MESSAGE_KINDS, Nemesis } from '../nemesis.js';
import { Workload } from '../workload.js';
import { randomPlan } from '../world/random-plan.js';
import type { SeededRandom } from '../world/seeded-random.js';
import { World } from '../world/world.js';
import { readFeed, readText, viaLink, withEdge, writeText } from './core/clients.js';
import { type CoreAccess, EdgeClient, KEYS, LOGS, Records, ROOT, tolerate } from './edge-clients.js';
import { EdgeJudge } from './edge-judge.js';
import { EdgeNemesis, type EdgeTierWorld } from './edge-nemesis.js';
import { EdgeWorld, tierOf } from './edge-world.js';
import { erraticPolicy } from './erratic-policy.js';
import { RealCoreWorld } from './real-core-world.js';

const PREFIXES = ['', '', ROOT, `${ROOT}a/`, `${ROOT}a/x/`, `${ROOT}b/`];
const RECOVERY_MS = 90_000;

type StoryWorld = EdgeTierWorld & { tier: EdgeTier };

interface Setting {
  readonly regions: string[];
  readonly rules: string;
  /** The policy that the replicas are given when the faults end. */
  readonly lastRules: string;
  readonly capacityBytes: number;
  readonly tuning: EdgeTuning;
}

/** The limits are far lower than in production, so that a few updates fill pages, logs and edges. */
function randomSetting(random: SeededRandom, replicaCount: number): Setting {
  const regions = Array.from({ length: replicaCount }, (_, index) => `edge-${index}`);
  const name = random.pick([
    'tentative',
    'erratic',
    'erratic',
    random.pick(BUNDLED_POLICY_NAMES),
    random.pick(BUNDLED_POLICY_NAMES),
  ]);
  const lastRules = bundledPolicy(name) ?? bundledPolicy('tentative');
  const tuning = {
    ...DEFAULT_EDGE_TUNING,
    waitMs: random.pick([500, 3000]),
    strandedMs: random.pick([2000, 6000]),
    undecidedMax: random.pick([12, 1000, 1000]),
    noticesMax: random.pick([2, 10, 1000]),
    pageEntries: random.pick([1, 3, 1024]),
  };
  const rules = name === 'erratic' ? erraticPolicy(random, regions, PREFIXES) : lastRules;
  return { regions, rules, lastRules, tuning, capacityBytes: random.pick([300, 1500, 2 ** 20, 2 ** 20]) };
}

/** Clients under faults, and then healing. Gives the committed operations, for a check of their linearizability. */
async function tell(
  world: StoryWorld,
  core: CoreAccess,
  { lastRules }: Setting,
  healCore: () => unknown,
): Promise<Records> {
  const { random, scheduler, edges } = world;
  const records = new Records();
  const nemesis = new EdgeNemesis(world);
  const judge = new EdgeJudge(records, nemesis.lost);
  const corePort = world.corePort.bind(world);
  world.corePort = (edge, sleep) => {
    const port = corePort(edge, sleep);
    const submit = (updates) => {
      for (const update of updates) judge.noteOffered(update);
      return port.submit(updates);
    };
    return { ...port, submit };
  };
  for (const edge of edges) edge.start();
  await scheduler.sleep(random.pick([0, 3000, 3000]));

  void nemesis.rage();
  const endMs = scheduler.nowMs + random.pick([5000, 12_000]);
  const thinkMs = random.pick([60, 400, 1200]);
  const roaming = random.pick([0.05, 0.3, 1]);
  const runClient = async () => {
    let [client, edge] = [new EdgeClient(world, core, records), random.pick(edges)];
    for (let count = 0; count < 40 && scheduler.nowMs < endMs; count++) {
      if (random.chance(roaming)) edge = random.pick(edges);
      await client.act(edge).catch((error) => {
        tolerate(error);
        if (random.chance(0.3)) client = new EdgeClient(world, core, records);
        return scheduler.sleep(200);
      });
      for (const { node } of edges)
        assert((node?.status().uncommittedBytes ?? 0) <= world.tier.capacityBytes, 'an edge is overfull');
      await scheduler.sleep(random.between(0, thinkMs));
    }
  };
  const clients = Promise.all(Array.from({ length: random.integer(2, 5) }, runClient));
  await scheduler.sleep(endMs - scheduler.nowMs);
  nemesis.heal();
  world.tier = { ...world.tier, rules: lastRules };
  for (const { node } of edges) node.reconfigure(world.tier);
  await Promise.all([healCore(), clients]);

  await converge(world, core, records);
  judge.check(await core.feed());
  for (const edge of edges)
    assert(nemesis.rewound.has(edge) || !edge.node.status().refill, `${edge.name} reports a rewind, and had none`);
  return records;
}

/** The edges take writes again, and then each comes to show just what the core holds. */
async function converge(world: StoryWorld, core: CoreAccess, records: Records): Promise<void> {
  const { scheduler, edges, tier } = world;
  const deadlineMs = scheduler.nowMs + RECOVERY_MS;
  const insist = async (attempt: () => Promise<unknown>) => {
    for (;;) {
      try {
        return await attempt();
      } catch (error) {
        if (scheduler.nowMs > deadlineMs) throw error;
        await scheduler.sleep(500);
      }
    }
  };
  const client = () => new EdgeClient(world, core, records);
  // Some policies let only the first replica write.
  const writers = tier.rules.includes('block writeBefore') ? [edges[0]] : edges;
  await Promise.all(writers.map((edge) => insist(() => client().update(edge, LOGS[0]))));
  await insist(async () => {
    for (const { name, node } of edges)
      assert.equal(node.status().uncommittedUpdates, 0, `${name} has updates that are never decided`);
    const checkKey = async (key: string) => {
      const text = await core.read(edges[0], key);
      for (const read of await Promise.all(edges.map((edge) => client().read(edge, key))))
        assert(
          read.text === text && !read.isTentative,
          `${read.where} has ${read.text} in ${key}, and the core ${text}`,
        );
    };
    await Promise.all(KEYS.map(checkKey));
    for (const { name, node } of edges) {
      assert(node.status().heldBytes <= tier.capacityBytes, `${name} holds more than its limit`);
      assert(node.status().refill?.isComplete !== false, `${name} never ends its rebuild`);
    }
  });
}

/** The production edges and the production core, both under faults, and now and then a change of plan. */
export async function runEdgeStory(random: SeededRandom, observe?: (world: World) => void): Promise<Workload> {
  const setting = randomSetting(random, 3);
  const core = withEdge(new World(random, randomPlan(random, 1, 3), { ...DEFAULT_TUNING, requestDeadlineMs: 4000 }));
  const world = new RealCoreWorld(core, tierOf(setting.regions, setting.rules, setting.capacityBytes), setting.tuning);
  world.links.encodes = random.chance(0.1);
  observe?.(core);
  const nameOf = (key: string) => key.slice(ROOT.length);
  const access: CoreAccess = {
    read: (edge, key) => readText(world.gatewayOf(edge), nameOf(key)),
    write: (edge, key, text, condition) => writeText(world.gatewayOf(edge), nameOf(key), text, condition),
    sync: (edge) => viaLink(world.gatewayOf(edge), (link) => link.sync()),
    feed: () => readFeed(core.gateways[0]),
  };
  const records = await core.run(() => {
    const nemesis = new Nemesis(core, 0, [...MESSAGE_KINDS, 'sequencerRequest', 'sequencerReply']);
    if (random.chance(0.5)) core.scheduler.after(random.between(0, 4000), () => void nemesis.rage());
    const migrate = () => new Steward(core).migrate(randomPlan(random, 1, 3));
    const migration = random.chance(0.1) && core.scheduler.sleep(random.between(0, 5000)).then(migrate);
    return tell(world, access, setting, () => {
      nemesis.heal();
      return migration;
    });
  });
  const workload = new Workload(core, 0);
  for (const [key, history] of records.histories) workload.histories.set(key, history);
  workload.checkLinearizable();
  return workload;
}

/** The same with more edges, around the model of the core, which takes a fraction of the time. */
export async function runLightEdgeStory(random: SeededRandom): Promise<Pick<Workload, 'histories'>> {
  const setting = randomSetting(random, random.integer(2, 5));
  const places = new Map(['core', ...setting.regions].map((name) => [name, random.between(0, 150)]));
  const roundTripMs = (from: string, to: string) => 2 + Math.abs(places.get(from) - places.get(to));
  const world = new EdgeWorld({
    ...setting,
    roundTripMs,
    seed: random.integer(0, 2 ** 30),
    commitMs: random.pick([40, 800]),
  });
  const { core } = world;
  core.feedLength = random.pick([3, 10_000]);
  world.links.encodes = random.chance(0.1);
  const access: CoreAccess = {
    read: async (_edge, key) => core.text(key),
    async write(_edge, key, text, { kind }) {
      if (kind === 'absent' && core.objects.has(key)) return 'conditionFailed';
      core.put(key, text);
      return 'applied';
    },
    sync: async () => core.feed.length,
    feed: async () => core.feed,
  };
  return world.scheduler.run(() => tell(world, access, setting, () => undefined));
}
