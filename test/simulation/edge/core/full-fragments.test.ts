import { expect, test } from 'vitest';
import { DEFAULT_TUNING } from '../../../../dataplane/membership/tuning.js';
import { plannedClass } from '../../fragments/blob-plans.js';
import { SeededRandom } from '../../world/seeded-random.js';
import { World } from '../../world/world.js';
import { commit, REMOVE, readText, replace, update, withEdge, writeText } from './clients.js';

/** An entry of the feed names each key twice, so one for all of these is too large for a Paxos value. */
const NAMES = Array.from({ length: 150 }, (_, index) => `${index}-`.padEnd(1000, 'x'));

function afterLargeEntry(story, stripeBytes = DEFAULT_TUNING.stripeBytes) {
  const random = new SeededRandom(1);
  const world = withEdge(new World(random, plannedClass(random, false, 1), { ...DEFAULT_TUNING, stripeBytes }));
  const [gateway] = world.gateways;
  return world.run(async () => {
    await world.scheduler.sleep(3000);
    await commit(gateway, ...NAMES.map((name, index) => update('a', index + 1, name, replace('text'))));
    for (const { disk } of world.fragmentServers) disk.isNearlyFull = true;
    await world.scheduler.sleep(2000);
    await story(world, gateway);
  });
}

test.each([
  ['one stripe', DEFAULT_TUNING.stripeBytes],
  ['several stripes', 128 * 1024],
])("an edge's delete commits on full fragment servers, though the feed's entry takes %s", (_, stripeBytes) =>
  afterLargeEntry(async (_world, gateway) => {
    const decisions = await commit(gateway, update('b', 1, NAMES[0], REMOVE));
    expect(decisions.at(-1)).toMatchObject({ origin: 'b', fate: { state: 'COMMITTED' } });
    expect(await readText(gateway, NAMES[0])).toBeUndefined();
    await expect(writeText(gateway, 'large', 'x'.repeat(300_000))).rejects.toThrow(/nearly full/);
  }, stripeBytes),
);
