import { expect, test } from 'vitest';
import { recordKey } from '../../dataplane/storage/disk-keys.js';
import { get, put, remove } from './scenario.js';
import { deliver, evenWorld, hold, overhear, THREE_COPIES } from './script.js';

const ABSENT = { kind: 'absent' };
const FORGETFUL = { retentionMs: 100, sweepIntervalMs: 300 };

/** The write is chosen, but its front end hears nothing of that, and its request to the leader is held. */
async function writeUnawares(world) {
  const from = [world.gateways[0]];
  hold(world, ['acceptReply'], { to: from });
  const retries = hold(world, ['forward'], { from });
  const answer = put(world.gateways[0], 'key', 'first', ABSENT).catch((error) => error.code);
  await world.scheduler.sleep(500);
  expect(await get(world.gateways[1], 'key')).toBe('first');
  return () => {
    retries.release();
    return answer;
  };
}

test.each([
  ['is told so', {}, 'applied'],
  ['is told "unknown" once its receipt is forgotten', FORGETFUL, 'OutcomeUnknown'],
])('a write that was chosen and overwritten before its retry %s', (_name, tuning, answer) => {
  const world = evenWorld(THREE_COPIES, tuning);
  return world.run(async () => {
    const retry = await writeUnawares(world);
    await put(world.gateways[1], 'key', 'second');
    expect(await retry()).toBe(answer);
    expect(await get(world.gateways[1], 'key')).toBe('second');
  });
});

test('a write that was chosen, deleted and swept before its retry does not take effect again', () => {
  const world = evenWorld(THREE_COPIES, FORGETFUL);
  const isSwept = (site) => !site.disk.durable.has(recordKey(Buffer.from('key')));
  return world.run(async () => {
    const retry = await writeUnawares(world);
    await remove(world.gateways[1], 'key');
    await world.until('the sweep', 6000, () => world.acceptors.every(isSwept));
    expect(await retry()).toBe('OutcomeUnknown');
    expect(await get(world.gateways[1], 'key')).toBeUndefined();
  });
});

const interludes = {
  'at once': async () => {},
  'after the delegate has forgotten it': (world) => world.scheduler.sleep(6000),
  'after the delegate has restarted': async (world) => {
    world.acceptors[0].crash();
    world.acceptors[0].start();
    await world.scheduler.sleep(1000);
  },
};

test.each(Object.keys(interludes))('a write that its delegate refused stays refused when repeated %s', (interlude) => {
  const world = evenWorld();
  const [refused, owner] = world.gateways;
  return world.run(async () => {
    await put(owner, 'lock', 'owner');
    const sent = overhear(world, ['prepare', 'delegation']);
    expect(await put(refused, 'lock', 'refused', ABSENT)).toBe('conditionFailed');
    const copies = [...sent];
    await remove(owner, 'lock');
    await interludes[interlude](world);
    // Twice, since a promise that is left over from the first run could spoil a second.
    for (let repeats = 0; repeats < 2; repeats++) {
      await world.scheduler.sleep(100);
      deliver(copies);
    }
    await world.scheduler.sleep(100);
    expect(await get(owner, 'lock')).toBeUndefined();
  });
});

test('a write that a leader refused stays refused when its own attempt arrives late', () => {
  const world = evenWorld();
  const [refused, owner] = world.gateways;
  return world.run(async () => {
    await put(owner, 'lock', 'owner');
    const attempt = hold(world, ['prepare', 'delegation'], { from: [refused] });
    expect(await put(refused, 'lock', 'refused', ABSENT)).toBe('conditionFailed');
    await remove(owner, 'lock');
    await world.scheduler.sleep(100);
    attempt.release();
    await world.scheduler.sleep(100);
    expect(await get(owner, 'lock')).toBeUndefined();
  });
});
