import { expect, test } from 'vitest';
import { SPLITS } from '../../dataplane/storage/disk-keys.js';
import { calmWorld, get, put, remove, seeds, timed } from './scenario.js';
import { hold } from './script.js';

const isEmpty = ({ disk }) => [...disk.durable.keys()].every((key) => key[0] === 'm');

const failures = {
  crash: (pod) => pod.crash(),
  freeze: (pod) => pod.pause(),
  'go deaf': (pod, world) => {
    for (const other of world.pods) world.network.cuts.add(`${other.name} ${pod.name}`);
  },
  'hang on their disks': (pod) => {
    pod.disk.syncMs = () => 3_600_000;
  },
};
const cases = Object.keys(failures).flatMap((failure) => seeds(4).map((seed) => [failure, seed]));

test.each(cases)('no request fails when f sites, the leader first, %s (plan %i)', (failure, seed) => {
  const faultTolerance = 1 + (seed % 2);
  const world = calmWorld(seed, faultTolerance);
  return world.run(async () => {
    const endMs = world.scheduler.nowMs + 6000;
    world.scheduler.after(world.random.between(500, 1500), () => {
      const lost = world.configuration.leaderOrder.slice(0, faultTolerance);
      for (const site of lost) failures[failure](world.server(site), world);
    });
    const client = async (gateway) => {
      for (let count = 0; world.scheduler.nowMs < endMs; count++) {
        expect(await put(gateway, 'shared', `${count}`)).toBe('applied');
        expect(await put(gateway, gateway.name, `${count}`)).toBe('applied');
        expect(await get(gateway, gateway.name)).toBe(`${count}`);
        await world.scheduler.sleep(50);
      }
    };
    await Promise.all(world.gateways.map(client));
  });
});

test('with too many sites lost requests fail within their deadline, and service returns by itself', () => {
  const world = calmWorld(5);
  const [gateway] = world.gateways;
  return world.run(async () => {
    await put(gateway, 'key', 'a');
    const lost = world.acceptors.slice(1);
    for (const pod of lost) pod.crash();
    await world.scheduler.sleep(2500);
    const refused = (request) =>
      timed(world, () =>
        expect(request()).rejects.toMatchObject({
          code: 'Unavailable',
          message: expect.stringContaining(lost[0].region),
        }),
      );
    const requests = [() => get(gateway, 'key'), () => put(gateway, 'key', 'b'), () => put(gateway, 'key', 'c')];
    for (const waitedMs of await Promise.all(requests.map(refused))) {
      expect(waitedMs).toBeLessThan(world.tuning.requestDeadlineMs + 100);
    }
    for (const pod of lost) pod.start();
    expect(await get(gateway, 'key')).toBe('a');
    expect(await put(gateway, 'key', 'd')).toBe('applied');
  });
});

test('a split that fails its checksum is never served, and takes its site out', () => {
  const world = calmWorld(4);
  const [gateway] = world.gateways;
  return world.run(async () => {
    await put(gateway, 'key', 'a');
    await world.scheduler.sleep(500);
    const nearest = world.server(gateway.node.member.crew(0).liveSites()[0]);
    nearest.disk.flipBit([...nearest.disk.durable.keys()].find((key) => key.startsWith(SPLITS)));
    expect(await get(gateway, 'key')).toBe('a');
    expect(nearest.isDamaged).toBe(true);
  });
});

test('sites that are nearly full refuse new data, and still serve reads and deletes', () => {
  const world = calmWorld(1);
  const [gateway] = world.gateways;
  return world.run(async () => {
    await put(gateway, 'object', 'a');
    for (const pod of world.acceptors) pod.disk.isNearlyFull = true;
    await world.scheduler.sleep(1000);
    await expect(put(gateway, 'object', 'b')).rejects.toThrow(/nearly full/);
    expect(await get(gateway, 'object')).toBe('a');
    expect(await remove(gateway, 'object')).toBe('applied');
  });
});

test('a clock that is a day ahead or behind costs nothing', () => {
  const world = calmWorld(6);
  world.gateways[0].clockOffsetMs = 86_400_000;
  world.gateways[1].clockOffsetMs = -86_400_000;
  const kinds = new Set();
  world.network.observers.push((_from, _to, { body }) => kinds.add(body?.$case));
  return world.run(async () => {
    for (const gateway of [...world.gateways, ...world.gateways]) {
      expect(await put(gateway, 'key', gateway.name)).toBe('applied');
      await world.scheduler.sleep(500);
    }
    expect(kinds).not.toContain('forward');
  });
});

test('tombstones are still collected after every clock has been set back by a day', () => {
  const world = calmWorld(6);
  return world.run(async () => {
    await put(world.gateways[0], 'key', 'a');
    for (const pod of world.pods) pod.crash();
    for (const pod of world.pods) Object.assign(pod, { clockOffsetMs: -86_400_000 }).start();
    expect(await remove(world.gateways[0], 'key')).toBe('applied');
    await world.until('the sweep', 60_000, () => world.acceptors.every(isEmpty));
  });
});

test('tombstones are still collected after a gateway jumps a day ahead, writes, and dies before its next heartbeat', () => {
  const world = calmWorld(6);
  const [hasty, other] = world.gateways;
  return world.run(async () => {
    hold(world, ['ping'], { from: [hasty] });
    const { sharedClock } = hasty.node.member;
    sharedClock.observe(sharedClock.stamp() + 86_400_000_000);
    await put(hasty, 'key', 'a');
    hasty.crash();
    expect(await remove(other, 'key')).toBe('applied');
    await world.until('the sweep', 60_000, () => world.acceptors.every(isEmpty));
  });
});
