import { describe, expect, test } from 'vitest';
import { bigTags, blobWorld, MODES, siteAt } from '../fragments/blob-scenario.js';
import { discard, get, head, put } from '../scenario.js';
import { deliver, evenWorld, hold } from '../script.js';
import { Steward } from './steward.js';

describe.each(MODES)('in a class that is %s', (mode) => {
  test('every disk can be lost, one site after another', () => {
    const world = blobWorld(mode);
    const steward = new Steward(world);
    const [gateway] = world.gateways;
    const tags = ['small', ...bigTags(10)];
    return world.run(async () => {
      await Promise.all(tags.map((tag) => put(gateway, tag, tag)));
      await world.scheduler.sleep(3000);
      for (const index of [0, 1, 2, 3]) await Promise.all(siteAt(world, index).map((pod) => steward.replaceDisk(pod)));
      // No first volume is left to tell this one from a founder.
      await steward.replaceDisk(world.acceptors[0]);
      for (const pod of siteAt(world, 1)) pod.crash();
      expect(await Promise.all(tags.map((tag) => get(gateway, tag)))).toEqual(tags);
    });
  });
});

test('an empty volume stays out of the vote while too few sites can rebuild it, even after all restart', () => {
  const world = evenWorld();
  const [wiped, away] = world.acceptors;
  return world.run(async () => {
    await put(world.gateways[0], 'key', 'a');
    for (const pod of world.pods) pod.crash();
    wiped.disk.durable.clear();
    for (const pod of world.pods) if (pod !== away) pod.start();
    await world.scheduler.sleep(5000);
    expect(wiped.node.standing()).toEqual({ kind: 'rebuilding', partitionCount: 256 });
    await expect(get(world.gateways[0], 'key')).rejects.toMatchObject({ code: 'Unavailable' });
    away.start();
    await world.until('the rebuild', 20_000, () => wiped.node.standing().kind === 'voting');
    expect(await get(world.gateways[0], 'key')).toBe('a');
  });
});

test('a vote from before the loss does not count with one from after the rebuild', () => {
  const world = evenWorld(undefined, { requestDeadlineMs: 60_000 });
  const [delegate, second, third] = world.acceptors;
  const [writer, reader] = world.gateways;
  return world.run(async () => {
    // Only the delegate accepts, and then its writer is paused with that vote in hand.
    const accepts = hold(world, ['accept'], { to: [second, third] });
    hold(world, ['forward', 'commit'], { from: [writer] });
    const votes = hold(world, ['acceptReply'], { to: [writer] });
    let outcome: string | undefined;
    void put(writer, 'key', 'a').then(
      (answer) => (outcome = answer),
      () => undefined,
    );
    await world.until('the first vote', 1000, () => votes.messages.length === 1, 1);
    writer.pause();
    writer.clockOffsetMs -= 30_000;
    votes.release();
    await new Steward(world).replaceDisk(delegate);
    accepts.stop();
    deliver(accepts.messages.filter(({ to }) => to === second));
    await world.scheduler.sleep(50);
    second.crash();
    writer.resume();
    await world.scheduler.sleep(2000);
    expect([outcome, await get(reader, 'key')]).toEqual([undefined, undefined]);
  });
});

test('a new key-lookup server learns of a discard with its version', () => {
  const world = blobWorld('eventual');
  const [gateway] = world.gateways;
  const nearest = () => world.server(gateway.node.member.crew(0).liveSites()[0]);
  return world.run(async () => {
    const wiped = nearest();
    await put(gateway, 'key', 'big-1-1');
    await world.scheduler.sleep(1000);
    await discard(gateway, 'key');
    // Nothing is dropped while it is away.
    await world.scheduler.sleep(1000);
    world.fragmentServers[0].crash();
    await new Steward(world).replaceDisk(wiped);
    await world.until('its return', 5000, () => nearest() === wiped);
    expect(await head(gateway, 'key')).toBeUndefined();
  });
});
