import { expect, test, vi } from 'vitest';
import { ClientDesk } from '../../../../dataplane/edge/core/client-desk.js';
import { EdgeClient } from '../../../../dataplane/edge/core/edge-client.js';
import { EdgeSession } from '../../../../dataplane/edge/core/edge-session.js';
import { EdgeView } from '../../../../dataplane/edge/core/edge-view.js';
import { parseToken } from '../../../../dataplane/edge/core/session.js';
import { DEFAULT_EDGE_TUNING } from '../../../../dataplane/edge/edge-tuning.js';
import { readWhole, wholeUpload } from '../../../../dataplane/objects/object-store.js';
import { describeObject } from '../../../../dataplane/objects/stored-object.js';
import { StoreError } from '../../../../dataplane/store/key-value-store.js';
import { bundledPolicy } from '../../../../policy/bundled.js';
import { plannedClass } from '../../fragments/blob-plans.js';
import { calmWorld, seeds } from '../../scenario.js';
import { SeededRandom } from '../../world/seeded-random.js';
import { EMPTY_DISK } from '../../world/simulated-disk.js';
import { World } from '../../world/world.js';
import { tierOf } from '../edge-world.js';
import { RealCoreWorld } from '../real-core-world.js';
import { ALWAYS, append, BUCKET, etagOf, keyOf, withEdge } from './clients.js';

const REGIONS = ['a', 'b', 'c'];
const LARGE_BYTES = 384 * 1024;

const uploadOf = (text) =>
  wholeUpload(Buffer.from(text), describeObject(etagOf(text), { lastModifiedMs: 1, headers: [], checksum: undefined }));

/** A gateway's whole way to its edge and to the core, with the link between the two in the test's hands. */
function regionOf(world: RealCoreWorld, edge) {
  const { scheduler } = world;
  const { node } = world.gatewayOf(edge);
  const client = new EdgeClient('main', edge.name, node);
  const toGateway = { send: (_to, envelope) => scheduler.after(0.2, () => client.onMessage('', envelope)) };
  const core = world.corePort(edge, (delayMs) => scheduler.sleep(delayMs));
  const openDesk = () => new ClientDesk(edge.node.replica, core, toGateway, node.epochs.run);
  let desk = openDesk();
  const send = (_to, { call, body }) => scheduler.after(0.2, () => desk.receive('', call, body.value));
  client.reconfigure(world.tier, { send });
  client.onLinkChange('', true);

  /** One request, which takes the holder's token and leaves it the next. */
  async function request(holder, consistency, action) {
    const session = new EdgeSession(client, parseToken('main', holder.token));
    return action(new EdgeView(session, consistency, 'notes')).finally(() => {
      holder.token = session.token;
    });
  }
  return {
    client,
    desk,
    request,
    restart(meanwhile = () => {}) {
      edge.crash();
      client.onLinkChange('', false);
      meanwhile();
      edge.start();
      desk = openDesk();
      client.onLinkChange('', true);
    },
    put: (holder, consistency, name, text, condition = ALWAYS) =>
      request(holder, consistency, (view) => view.put(keyOf(name), uploadOf(text), condition)),
    get: async (holder, consistency, name) =>
      (await request(holder, consistency, (view) => readWhole(view, keyOf(name))))?.body.toString(),
  };
}

function inRegions(seed, story, core = calmWorld(seed)) {
  const regions = REGIONS.slice(0, core.gateways.length);
  const world = new RealCoreWorld(withEdge(core), tierOf(regions, bundledPolicy('tentative')), DEFAULT_EDGE_TUNING);
  return core.run(async () => {
    for (const edge of world.edges) edge.start();
    await core.scheduler.sleep(4000);
    await story(
      world.edges.map((edge) => regionOf(world, edge)),
      world,
    );
  });
}

test.each([1])('sessions that move between regions, edges and the core keep their guarantees, with seed %i', (seed) =>
  inRegions(seed, async (regions, { random, scheduler, core, links }) => {
    core.network.weather = { loss: 0.01, duplication: 0.02, jitterMs: 30, straggling: 0.02, stragglerMs: 1000 };
    links.weather = core.network.weather;
    const anywhere = () => [random.pick(regions), random.pick([undefined, undefined, 'committed'])];
    const read = async (holder, name) => {
      const [region, consistency] = anywhere();
      return Number((await region.get(holder, consistency, name)) ?? 0);
    };
    const write = (holder, name, count) => {
      const [region, consistency] = anywhere();
      return region.put(holder, consistency, name, String(count));
    };
    let isWriting = true;
    let lastSeen = 0;
    const writer = async (holder) => {
      for (let count = 1; count <= 12; count++) {
        await write(holder, 'first', count);
        await write(holder, 'second', count);
        expect(await read(holder, 'first'), 'read your writes').toBe(count);
      }
      isWriting = false;
    };
    const copier = async (holder) => {
      for (; isWriting; await scheduler.sleep(100)) await write(holder, 'copy', await read(holder, 'second'));
    };
    const reader = async (holder) => {
      for (; isWriting; await scheduler.sleep(100)) {
        const [copy, second, first] = [
          await read(holder, 'copy'),
          await read(holder, 'second'),
          await read(holder, 'first'),
        ];
        expect(second, 'writes follow reads').toBeGreaterThanOrEqual(copy);
        expect(first, 'monotonic writes').toBeGreaterThanOrEqual(second);
        expect(first, 'monotonic reads').toBeGreaterThanOrEqual(lastSeen);
        lastSeen = first;
      }
    };
    await Promise.all([writer, copier, reader].map((client) => client({ token: '' })));
    expect(lastSeen).toBeGreaterThan(5);
  }),
);

test.each([
  ['read', (view) => view.head(keyOf('key'))],
  [
    'listing',
    async (view) => (await view.list({ prefix: keyOf(''), from: keyOf(''), limit: 9 })).entries[0].description,
  ],
])("with no token, a %s shows its region's write to the core under another client's tentative edit", (_name, look) =>
  inRegions(1, async ([{ put, request }], { scheduler, edges }) => {
    await put({ token: '' }, undefined, 'key', 'old');
    await scheduler.sleep(5000);
    const writing = put({ token: '' }, 'committed', 'key', 'new');
    await scheduler.sleep(5);
    await edges[0].submit(`${BUCKET}/key`, [append('+')]);
    await writing;
    expect([etagOf('new'), etagOf('new+')]).toContain((await request({ token: '' }, undefined, look)).tag);
  }),
);

test('a request that looks for what its first try wrote, in any region, asks the core', () =>
  inRegions(1, async ([{ put }, { request }]) => {
    await put({ token: '' }, 'committed', 'key', 'text');
    const found = await request({ token: '' }, undefined, (view) => view.head(keyOf('key'), 'anywhere'));
    expect(found?.tag).toBe(etagOf('text'));
  }));

test('a token that goes out before a slow write covers that write in another region', () =>
  inRegions(1, async ([{ request }, { get }]) => {
    const token = await request({ token: '' }, undefined, async (view) => {
      expect(view.answerEarly()).toBe(true);
      const early = view.session.token;
      await view.put(keyOf('key'), uploadOf('text'), ALWAYS);
      expect(view.isTentative).toBe(false);
      return early;
    });
    expect(await get({ token }, undefined, 'key')).toBe('text');
  }));

test('no token goes out while the edge is taking a write', () =>
  inRegions(1, ([{ request }]) =>
    request({ token: '' }, undefined, async (view) => {
      const deleting = view.delete(keyOf('key'), ALWAYS);
      expect(view.answerEarly()).toBe(false);
      await deleting;
      expect(view.answerEarly()).toBe(true);
    }),
  ));

test('while the edge is down, only a request that asks for the core goes there', () =>
  inRegions(1, async ([{ client, put, get }]) => {
    await put({ token: '' }, undefined, 'key', 'tentative');
    client.onLinkChange('', false);
    await expect(put({ token: '' }, undefined, 'key', 'later', { kind: 'present' })).rejects.toThrow(StoreError);
    expect(await put({ token: '' }, 'committed', 'other', 'text')).toBe('applied');
    const held = get({ token: '' }, undefined, 'key');
    client.onLinkChange('', true);
    expect(await held).toBe('tentative');
  }));

test('a write that was sent to an edge which then went away has an unknown outcome, and is not sent again', () =>
  inRegions(1, async ([{ client, put }], { scheduler, edges }) => {
    const writing = put({ token: '' }, undefined, 'key', 'text');
    await scheduler.sleep(0.1);
    client.onLinkChange('', false);
    client.onLinkChange('', true);
    await expect(writing).rejects.toMatchObject({ code: 'OutcomeUnknown' });
    await scheduler.sleep(20);
    expect(edges[0].node.status().uncommittedUpdates).toBe(1);
  }));

test('an edge that is told to stop answers the writes that it was sent, and later ones wait for its next run', () =>
  inRegions(1, async ([{ client, desk, put, get }], { scheduler }) => {
    const writes = [];
    const write = () => writes.push(put({ token: '' }, undefined, `key-${writes.length}`, 'text'));
    for (let count = 0; count < 40; count++) scheduler.after(0.05 + count, write);
    await scheduler.sleep(10);
    const startMs = client.node.epochs.run.clock.nowMs();
    await desk.takeLeave(() => ['']);
    expect(client.node.epochs.run.clock.nowMs() - startMs).toBeLessThan(1000);
    client.onLinkChange('', false);
    await scheduler.sleep(25_000);
    client.onLinkChange('', true);
    expect(await Promise.all(writes)).toEqual(Array(40).fill('applied'));
    expect(await get({ token: '' }, 'committed', 'key-39')).toBe('text');
  }));

test('an edge that is told to stop waits only so long for a gateway that has frozen', () =>
  inRegions(1, async ([{ client, desk }]) => {
    const { clock } = client.node.epochs.run;
    const startMs = clock.nowMs();
    await desk.takeLeave(() => ['', 'frozen']);
    expect(clock.nowMs() - startMs).toBeCloseTo(5000, -2);
  }));

test('a committed request that was waiting at the edge goes on when that goes away', () =>
  inRegions(1, async ([{ client, put, get }], { scheduler }) => {
    const { clock } = client.node.epochs.run;
    await put({ token: '' }, 'committed', 'key', 'text');
    const [startMs, reading] = [clock.nowMs(), get({ token: '' }, 'committed', 'key')];
    vi.spyOn(client, 'onMessage').mockReturnValue();
    await scheduler.sleep(1);
    client.onLinkChange('', false);
    expect(await reading).toBe('text');
    expect(clock.nowMs() - startMs).toBeLessThan(2000);
  }));

test('a write that is sent at the end of its wait has the usual time for its answer', () =>
  inRegions(1, async ([{ client, put }], { scheduler }) => {
    client.onLinkChange('', false);
    const writing = put({ token: '' }, undefined, 'key', 'text');
    await scheduler.sleep(29_999.9);
    client.onLinkChange('', true);
    expect(await writing).toBe('applied');
  }));

test('no request waits for an edge that has been removed', () =>
  inRegions(1, async ([{ client, get }], { scheduler }) => {
    const { clock } = client.node.epochs.run;
    client.onLinkChange('', false);
    const [startMs, reading] = [clock.nowMs(), get({ token: '' }, undefined, 'key')];
    await scheduler.sleep(1);
    client.reconfigure(undefined, undefined);
    await expect(reading).rejects.toMatchObject({ code: 'Unavailable' });
    expect(clock.nowMs() - startMs).toBeLessThan(100);
  }));

test('no headers go out early while a request waits for its edge, so that a failure has its status', () =>
  inRegions(1, ([{ client, request }], { scheduler }) =>
    request({ token: '' }, undefined, async (view) => {
      client.onLinkChange('', false);
      const reading = view.head(keyOf('key'));
      await scheduler.sleep(15_000);
      expect(view.answerEarly()).toBe(false);
      await expect(reading).rejects.toMatchObject({ code: 'Unavailable' });
    }),
  ));

test('requests wait 30 s for an edge that has just gone, and 10 s for one that stays away', () =>
  inRegions(1, async ([{ client, get }]) => {
    const { clock } = client.node.epochs.run;
    client.onLinkChange('', false);
    for (const waitMs of [30_000, 10_000]) {
      const startMs = clock.nowMs();
      await expect(get({ token: '' }, undefined, 'key')).rejects.toMatchObject({ code: 'Unavailable' });
      expect(clock.nowMs() - startMs).toBeCloseTo(waitMs, -2);
      client.onLinkChange('', false);
    }
  }));

test.each([
  ['a large put', undefined, LARGE_BYTES, ALWAYS],
  ['a large put of unknown length', undefined, undefined, ALWAYS],
  ['a committed put', 'committed', 4, ALWAYS],
  ['a conditional put', undefined, 4, { kind: 'tagIn', tags: [etagOf('meanwhile')] }],
])('%s follows what the edge acknowledged while its body arrived', (_, consistency, expectedBytes, condition) =>
  inRegions(
    1,
    async ([here], { edges, tier }) => {
      // Under these rules, nothing is committed until a request needs that.
      for (const { node } of edges) node.reconfigure({ ...tier, rules: 'addInvalSub(core, "", "log") :- start.' });
      const text = 'x'.repeat(expectedBytes ?? LARGE_BYTES);
      async function* chunks() {
        yield Buffer.from(text.slice(1));
        await here.put({ token: '' }, undefined, 'key', 'meanwhile');
        yield Buffer.from('x');
      }
      const upload = { ...uploadOf(text), chunks: chunks(), expectedBytes };
      const put = (view) => view.put(keyOf('key'), upload, condition);
      expect(await here.request({ token: '' }, consistency, put)).toBe('applied');
      expect((await here.get({ token: '' }, 'committed', 'key')).length).toBe(text.length);
    },
    new World(new SeededRandom(1), plannedClass(new SeededRandom(1), false)),
  ),
);

test('a gateway tells an edge that its volume has lost a write which nobody else has heard of', () =>
  inRegions(1, async ([here], { edges: [edge], scheduler }) => {
    await here.put({ token: '' }, undefined, 'key', 'kept');
    here.restart();
    await scheduler.sleep(10);
    expect(edge.node.status().refill).toBeUndefined();
    const putBack = edge.snapshot();
    await here.put({ token: '' }, undefined, 'key', 'lost');
    here.restart(putBack);
    await scheduler.sleep(1);
    expect(edge.node.status().refill).toMatchObject({ wasRewound: true, isComplete: false });
  }));

test('a token stays short however often an edge restarts, and keeps its guarantees', () =>
  inRegions(1, async ([here, there], { scheduler }) => {
    const holder = { token: '' };
    for (let count = 0; count < 40; count++) {
      here.restart();
      await here.put(holder, undefined, 'key', String(count));
      if (count === 25) await scheduler.sleep(5000);
    }
    expect(Object.keys(parseToken('main', holder.token).updates).length).toBeLessThan(32);
    expect(await there.get(holder, undefined, 'key')).toBe('39');
  }));

test.each(['gone', 'old', 'unreadable'])(
  'after a salvage that leaves the feed %s, edges agree with the core and commit what they held',
  (fate) =>
    inRegions(
      1,
      async (regions, world) => {
        const { core } = world;
        const publish = (change) => {
          core.published = { ...core.published, ...change };
          for (const pod of core.pods) pod.configure(core.published);
        };
        const changeEpoch = (change) => publish({ epochs: [{ ...core.published.epochs[0], ...change }] });
        const write = (index, name, text) => regions[index].put({ token: '' }, 'tentative', name, text);
        const snapshots = [];
        for (const [round, { disk }] of core.acceptors.entries()) {
          await write(0, 'hot', `round ${round}`);
          await core.scheduler.sleep(3000);
          snapshots.push(fate === 'gone' ? EMPTY_DISK : disk.snapshot());
          // Snapshots of one moment have enough splits of the sequencer's key, and those of different moments do not.
          if (fate === 'old') snapshots.splice(0, snapshots.length, ...core.acceptors.map((it) => it.disk.snapshot()));
        }
        await write(0, 'forgotten', 'by the core');
        await core.scheduler.sleep(3000);

        changeEpoch({ isFounded: true });
        for (const pod of core.acceptors) pod.crash();
        for (const [index, pod] of core.acceptors.entries()) pod.disk.restore(snapshots[index]);
        for (const pod of core.acceptors) pod.start();
        await core.scheduler.sleep(15_000);
        await write(0, 'held', 'during the loss');
        changeEpoch({ salvage: { refillIds: core.acceptors.map(({ node }) => node.refill().id) } });
        publish({ edge: { ...core.published.edge, feedStart: 2 ** 40 } });
        await core.until('the salvage', 60_000, () => core.acceptors.every(({ node }) => node.refill().isComplete));
        await core.scheduler.sleep(20_000);

        await write(1, 'hot', 'after');
        await core.scheduler.sleep(5000);
        for (const { get } of regions) {
          for (const consistency of ['tentative', 'committed']) {
            const read = (name) => get({ token: '' }, consistency, name);
            expect(await Promise.all(['forgotten', 'held', 'hot'].map(read))).toEqual([
              undefined,
              'during the loss',
              'after',
            ]);
          }
        }
        expect(world.edges.map(({ node }) => node.status().uncommittedUpdates)).toEqual(regions.map(() => 0));
      },
      codedWorld(),
    ),
);

test('a busy edge loses no write when the feed begins again under it', () =>
  inRegions(1, async ([region], { core }) => {
    const names = Array.from({ length: 60 }, (_, index) => `key-${index}`);
    for (const [index, name] of names.entries()) {
      await region.put({ token: '' }, 'tentative', name, name);
      await core.scheduler.sleep(5);
      if (index % 6 !== 5) continue;
      core.published = { ...core.published, edge: { ...core.published.edge, feedStart: index * 2 ** 40 } };
      for (const pod of core.pods) pod.configure(core.published);
    }
    await core.scheduler.sleep(8000);
    expect(await Promise.all(names.map((name) => region.get({ token: '' }, 'committed', name)))).toEqual(names);
  }));

function codedWorld() {
  return seeds(50)
    .map((seed) => calmWorld(seed))
    .find(({ configuration }) => configuration.dataSplits > 1);
}
