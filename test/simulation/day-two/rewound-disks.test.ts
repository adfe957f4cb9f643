import { describe, expect, test } from 'vitest';
import { bigTags, blobWorld, MODES, siteAt } from '../fragments/blob-scenario.js';
import { get, head, list, put, remove } from '../scenario.js';
import { deliver, evenWorld, hold, overhear, THREE_COPIES } from '../script.js';
import type { Snapshot } from '../world/simulated-disk.js';
import { putBack, restartGateways, votes } from './rewinds.js';
import { Steward } from './steward.js';

const CODED = { siteCount: 4, dataSplits: 2, phase2: 3 };
const UNAVAILABLE = { code: 'Unavailable' };

describe.each([
  ['three copies', THREE_COPIES],
  ['2+2', CODED],
])('with %s', (_name, shape) => {
  test.each([false, true])(
    'writes made while a site was away outlive a rewind of another (in place: %s)',
    (inPlace) => {
      const world = evenWorld(shape);
      const [rewound, away, witness] = world.acceptors;
      const [gateway] = world.gateways;
      return world.run(async () => {
        await put(gateway, 'key', 'old');
        const snapshot = rewound.disk.snapshot();
        away.crash();
        await put(gateway, 'key', 'new');
        await put(gateway, 'lock', 'first', { kind: 'absent' });
        await world.scheduler.sleep(1000);
        restartGateways(world);
        putBack(rewound, snapshot, { inPlace });
        await world.scheduler.sleep(5000);
        expect(rewound.node.standing()).toEqual({ kind: 'rewound', partitionCount: 256 });
        expect(rewound.node.refill()).toMatchObject({ wasRewound: true, isComplete: false });
        away.start();
        await votes(world, rewound);
        expect(rewound.node.refill()).toMatchObject({ wasRewound: true, isComplete: true });
        await world.scheduler.sleep(1000);
        witness.crash();
        expect(await get(gateway, 'key')).toBe('new');
        expect(await put(gateway, 'lock', 'second', { kind: 'absent' })).toBe('conditionFailed');
      });
    },
  );

  test.each([false, true])('a rewind to just before a vote does not lose it (committed: %s)', (isCommitted) => {
    const world = evenWorld(shape);
    const [witness, rewound, away] = world.acceptors;
    const [gateway] = world.gateways;
    return world.run(async () => {
      await put(gateway, 'key', 'old');
      await world.scheduler.sleep(1000);
      const snapshot = rewound.disk.snapshot();
      const held = [
        hold(world, ['ping', 'pong', 'delegatedPromise'], { from: [rewound] }),
        hold(world, ['accept'], { to: [away] }),
        hold(world, ['commit'], isCommitted ? { to: [rewound, away] } : {}),
      ];
      expect(await put(gateway, 'key', 'new')).toBe('applied');
      if (isCommitted) await world.scheduler.sleep(20);
      restartGateways(world);
      putBack(rewound, snapshot, { inPlace: true });
      for (const { stop } of held) stop();
      await votes(world, rewound);
      expect(rewound.node.refill().wasRewound).toBe(false);
      witness.crash();
      // A commit is taken without its split, which repair brings later.
      expect(await (isCommitted ? head : get)(gateway, 'key')).toBe('new');
    });
  });

  test('a copy waits for the only site that can know better', () => {
    const world = evenWorld(shape);
    const [rewound, late, ...witnesses] = world.acceptors;
    const [gateway] = world.gateways;
    return world.run(async () => {
      await put(gateway, 'key', 'old');
      const snapshot = rewound.disk.snapshot();
      late.crash();
      await put(gateway, 'key', 'new');
      for (const pod of witnesses) pod.crash();
      restartGateways(world);
      putBack(rewound, snapshot);
      late.start();
      await world.scheduler.sleep(5000);
      // It is still a copy after a clean stop.
      rewound.node.epochs.stop();
      await world.scheduler.sleep(5000);
      rewound.crash();
      rewound.start();
      await world.scheduler.sleep(5000);
      const sites = witnesses.map(({ region }) => region);
      expect(rewound.node.standing()).toEqual({ kind: 'checking', isCopy: true, sites });
      await expect(get(gateway, 'key')).rejects.toMatchObject(UNAVAILABLE);
      for (const pod of witnesses) pod.start();
      await votes(world, rewound);
      expect(await get(gateway, 'key')).toBe('new');
    });
  });

  test('a plain restart while another site is away ends with the class serving', () => {
    const world = evenWorld(shape);
    const [restarted, away] = world.acceptors;
    const [gateway] = world.gateways;
    return world.run(async () => {
      away.crash();
      await put(gateway, 'key', 'a');
      restarted.crash();
      restarted.start();
      expect(await put(gateway, 'key', 'b', { kind: 'tagIn', tags: ['a'] })).toBe('applied');
      expect(restarted.node.refill().wasRewound).toBe(false);
    });
  });
});

test("a gateway's memory alone keeps a volume that was rolled back in place from voting", () => {
  const world = evenWorld();
  const [rewound, late, witness] = world.acceptors;
  const [gateway] = world.gateways;
  return world.run(async () => {
    await put(gateway, 'key', 'old');
    const snapshot = rewound.disk.snapshot();
    late.crash();
    await put(gateway, 'key', 'new');
    witness.crash();
    putBack(rewound, snapshot, { inPlace: true });
    late.start();
    await expect(get(gateway, 'key')).rejects.toMatchObject(UNAVAILABLE);
    expect(rewound.node.standing().kind).toBe('rewound');
  });
});

test('a vote from before a rewind does not count with one from after it', () => {
  const world = evenWorld(undefined, { requestDeadlineMs: 60_000 });
  const [delegate, second, third] = world.acceptors;
  const [writer, reader] = world.gateways;
  return world.run(async () => {
    // Every start must take a new generation, and not only the first.
    delegate.crash();
    delegate.start();
    await world.scheduler.sleep(3000);
    const snapshot = delegate.disk.snapshot();
    const accepts = hold(world, ['accept'], { to: [second, third] });
    hold(world, ['forward', 'commit', 'ping'], { from: [writer] });
    const silence = hold(world, ['ping', 'pong'], { from: [delegate] });
    const cast = hold(world, ['acceptReply'], { to: [writer] });
    let outcome: string | undefined;
    void put(writer, 'key', 'a').then(
      (answer) => (outcome = answer),
      () => undefined,
    );
    await world.until('the first vote', 1000, () => cast.messages.length === 1, 1);
    cast.release();
    silence.stop();
    putBack(delegate, snapshot, { inPlace: true });
    await world.until('its return', 1000, () => delegate.node.standing().kind === 'voting', 1);
    expect(delegate.node.refill().wasRewound).toBe(false);
    accepts.stop();
    deliver(
      accepts.messages
        .filter(({ to }) => to === second)
        .map(({ envelope: { call, body }, ...rest }) => ({ ...rest, envelope: { call, body } })),
    );
    await world.scheduler.sleep(50);
    second.crash();
    expect([outcome, await get(reader, 'key')]).toEqual([undefined, undefined]);
  });
});

test('after a start an acceptor accepts nothing below a promise that it may have made and forgotten', () => {
  const world = evenWorld(undefined, { requestDeadlineMs: 60_000 });
  const [, restarted, third] = world.acceptors;
  const [early, late] = world.gateways;
  return world.run(async () => {
    hold(world, ['forward', 'commit']);
    const accepts = hold(world, ['accept'], { to: [restarted, third] });
    void put(early, 'key', 'a').catch(() => undefined);
    await world.until('the first proposal', 1000, () => accepts.messages.length === 2, 1);
    // Its peers promise a higher ballot, and cannot know whether it has too.
    hold(world, ['prepare'], { to: [restarted] });
    void put(late, 'key', 'b').catch(() => undefined);
    await world.scheduler.sleep(20);
    restarted.crash();
    restarted.start();
    await world.until('its return', 1000, () => restarted.node.standing().kind === 'voting', 1);
    const replies = overhear(world, ['acceptReply']);
    deliver(accepts.messages.filter(({ to }) => to === restarted));
    await world.scheduler.sleep(5);
    expect(replies.map(({ envelope }) => envelope.body.value.accepted)).toEqual([undefined]);
  });
});

test('a volume from before its site was founded does not found it again', () => {
  const world = evenWorld();
  const [rewound] = world.acceptors;
  let snapshot: Snapshot | undefined;
  world.network.observers.push((from, _to, { body }) => {
    if (from === rewound && body.$case === 'enrol') snapshot ??= rewound.disk.snapshot();
  });
  return world.run(async () => {
    await put(world.gateways[0], 'key', 'a');
    await world.scheduler.sleep(1000);
    await new Steward(world).replaceDisk(rewound, snapshot);
    expect(rewound.node.refill()).toMatchObject({ wasRewound: true, isComplete: true });
    expect(rewound.node.share().objects).toBe(1);
  });
});

test('idle servers do not keep each other writing', () => {
  const world = evenWorld();
  return world.run(async () => {
    await put(world.gateways[0], 'key', 'a');
    await world.scheduler.sleep(3000);
    const before = world.acceptors.map(({ disk }) => disk.snapshot());
    await world.scheduler.sleep(5000);
    expect(world.acceptors.map(({ disk }) => disk.snapshot())).toEqual(before);
  });
});

describe.each(MODES)('in a class that is %s', (mode) => {
  test('a whole site is put back: its servers say so, deletes stay done, and later writes reach it', () => {
    const world = blobWorld(mode);
    const [gateway] = world.gateways;
    const [deleted, kept, added] = bigTags(3);
    return world.run(async () => {
      await Promise.all([deleted, kept, 'small'].map((tag) => put(gateway, tag, tag)));
      await world.scheduler.sleep(3000);
      const site = siteAt(world, 0);
      const snapshots = site.map(({ disk }) => disk.snapshot());
      await Promise.all([remove(gateway, deleted), remove(gateway, 'small'), put(gateway, added, added)]);
      // Long enough for the tombstones to go too.
      await world.scheduler.sleep(120_000);
      restartGateways(world);
      await Promise.all(site.map((pod, index) => new Steward(world).replaceDisk(pod, snapshots[index])));
      for (const { node } of site) expect(node.refill()).toMatchObject({ wasRewound: true, isComplete: true });
      await world.until(
        'the dead blob to go',
        300_000,
        () => site.every(({ node }) => node.share().objects === 2),
        1000,
      );
      for (const pod of siteAt(world, 1)) pod.crash();
      for (const each of world.gateways) expect(await list(each)).toEqual([kept, added].sort());
      expect([await get(gateway, kept), await get(gateway, added)]).toEqual([kept, added]);
    });
  });
});
