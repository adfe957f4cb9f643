import { expect, test } from 'vitest';
import { PARTITIONS } from '../../../dataplane/ring/partitions.js';
import { HISTORY_KEY, NAME_INDEX, SYNCS_KEY, WITNESSED } from '../../../dataplane/storage/disk-keys.js';
import { get, put, remove } from '../scenario.js';
import { deliver, evenWorld, hold, overhear, THREE_COPIES } from '../script.js';
import { EMPTY_DISK } from '../world/simulated-disk.js';
import { putBack, restartGateways, votes } from './rewinds.js';
import { Steward } from './steward.js';

const QUICK = { retentionMs: 2000, sweepIntervalMs: 500, minimumAgeMs: 500 };
const KEYS = Array.from({ length: 50 }, (_, index) => `key-${index}`);

/** As a release that kept no positions would have left it. */
function withoutHistory({ records, files }) {
  const isKept = ([key]) => key !== HISTORY_KEY && key !== SYNCS_KEY && !key.startsWith(WITNESSED);
  return { records: new Map([...records].filter(isKept)), files };
}

test('a snapshot from before the upgrade is found old', () => {
  const world = evenWorld(THREE_COPIES, QUICK);
  const [rewound, late, witness] = world.acceptors;
  const [gateway] = world.gateways;
  return world.run(async () => {
    await put(gateway, 'key', 'old');
    const snapshot = withoutHistory(rewound.disk.snapshot());
    late.crash();
    await put(gateway, 'key', 'new');
    await world.scheduler.sleep(5000);
    restartGateways(world);
    putBack(rewound, snapshot);
    await world.scheduler.sleep(5000);
    expect(rewound.node.standing().kind).toBe('rewound');
    late.start();
    await votes(world, rewound);
    await world.scheduler.sleep(1000);
    witness.crash();
    expect(await get(gateway, 'key')).toBe('new');
  });
});

test('volumes that an earlier release wrote are not taken for old', () => {
  const world = evenWorld();
  return world.run(async () => {
    await put(world.gateways[0], 'key', 'a');
    for (const pod of world.pods) pod.crash();
    for (const { disk } of world.acceptors) disk.restore(withoutHistory(disk.snapshot()), { inPlace: true });
    for (const pod of world.pods) pod.start();
    for (const pod of world.acceptors) await votes(world, pod);
    expect(await get(world.gateways[0], 'key')).toBe('a');
    expect(world.acceptors.map(({ node }) => node.refill())).toEqual([undefined, undefined, undefined]);
  });
});

test.each([false, true])('a full acceptor that starts takes no new objects (it is a copy: %s)', (isCopy) => {
  const world = evenWorld(THREE_COPIES, QUICK);
  const [, full] = world.acceptors;
  const [gateway] = world.gateways;
  return world.run(async () => {
    full.disk.isNearlyFull = true;
    await world.scheduler.sleep(1000);
    for (const key of KEYS) await put(gateway, key, key);
    await world.scheduler.sleep(5000);
    putBack(full, full.disk.snapshot(), { inPlace: !isCopy });
    await world.scheduler.sleep(5000);
    expect([...full.disk.durable.keys()].filter((key) => key.startsWith(NAME_INDEX))).toEqual([]);
    expect(full.node.standing().kind).toBe(isCopy ? 'checking' : 'voting');
    full.disk.isNearlyFull = false;
    await world.until('it to catch up', 120_000, () => full.node.share().objects === KEYS.length);
    expect(full.node.standing().kind).toBe('voting');
  });
});

test('a pod whose partitions were rebuilt by another of its site does not take over the new generation', () => {
  const world = evenWorld(THREE_COPIES, QUICK);
  const [stale, ...others] = world.acceptors;
  const [gateway] = world.gateways;
  return world.run(async () => {
    await put(gateway, 'key', 'old');
    stale.crash();
    const retained = stale.disk.snapshot();
    stale.disk.restore(EMPTY_DISK);
    await new Steward(world).beginResize(stale.region, 2, []);
    const [epoch] = world.published.epochs;
    const ring = { revision: 2, primaries: Uint8Array.from(PARTITIONS, () => 1), secondaries: new Uint8Array(0) };
    const sites = epoch.sites.map((site) => (site.region === stale.region ? { ...site, ring } : site));
    world.published = { ...world.published, epochs: [{ ...epoch, sites }] };
    for (const pod of world.pods) pod.configure(world.published);
    stale.start();
    const heir = world.server(`${stale.region}#1`);
    await world.until('the rebuild', 60_000, () => heir.node.share().served === PARTITIONS.length);
    await put(gateway, 'key', 'new');
    await world.scheduler.sleep(5000);

    // Both start at once, and the stale one hears from its mate before it hears from the other sites.
    const pongs = hold(world, ['pong'], { from: others, to: [stale] });
    putBack(stale, retained);
    heir.crash();
    heir.start();
    await votes(world, heir);
    hold(world, ['roots', 'whereabouts']);
    pongs.stop();
    await world.scheduler.sleep(2000);
    expect([stale, heir].map(({ node }) => node.share().served)).toEqual([0, PARTITIONS.length]);
  });
});

test('an acceptor that has forgotten the seal learns of it before it votes', () => {
  const world = evenWorld();
  const [rewound, , witness] = world.acceptors;
  const [gateway] = world.gateways;
  return world.run(async () => {
    await world.scheduler.sleep(1000);
    const snapshot = rewound.disk.snapshot();
    const silence = hold(world, ['ping', 'pong', 'readReply'], { from: [rewound] });
    const envelope = { call: 1, body: { $case: 'sealedRead', value: { key: Buffer.from('key'), withSplits: true } } };
    deliver([rewound, witness].map((to) => ({ from: gateway.id, to, envelope })));
    await world.scheduler.sleep(1);
    putBack(rewound, snapshot, { inPlace: true });
    silence.stop();
    const pongs = overhear(world, ['pong']);
    await world.scheduler.sleep(1000);
    const serving = pongs
      .filter(({ from }) => from === rewound.id)
      .map(({ envelope }) => envelope.body.value)
      .filter(({ partitions }) => partitions.some(Boolean));
    expect(new Set(serving.map(({ isSealed }) => isSealed))).toEqual(new Set([true]));
  });
});

test.each([
  ['verified', 'new'],
  ['drop', undefined],
] as const)('a site that forgets a key on the word of another (%s) gets its positions too', (kind, value) => {
  const world = evenWorld(THREE_COPIES, QUICK);
  const [relay, rewound, witness] = world.acceptors;
  const [gateway] = world.gateways;
  return world.run(async () => {
    await put(gateway, 'key', 'old');
    await world.scheduler.sleep(5000);
    const snapshot = rewound.disk.snapshot();
    // From here on the witness hears nothing from the acceptor itself that carries a position.
    const direct = hold(
      world,
      ['ping', 'pong', 'compare', 'compareReply', 'verified', 'fence', 'fenced', 'drop', 'roots'],
      { from: [rewound], to: [witness] },
    );
    hold(world, ['forward']);
    if (kind === 'drop') hold(world, ['verified']);
    const words = overhear(world, [kind]);
    await (value ? put(gateway, 'key', value) : remove(gateway, 'key'));
    await world.until('the word', 30_000, () => words.some(({ from, to }) => from === relay.id && to === witness));
    await world.scheduler.sleep(100);
    relay.crash();
    restartGateways(world);
    putBack(rewound, snapshot, { inPlace: true });
    direct.stop();
    await world.scheduler.sleep(5000);
    expect(rewound.node.standing().kind).toBe('rewound');
  });
});
