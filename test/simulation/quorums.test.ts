import { expect, test } from 'vitest';
import { get, head, list, put } from './scenario.js';
import { deliver, evenWorld, hold, overhear } from './script.js';

test.each([
  ['a read', (gateway) => get(gateway, 'key'), 'new'],
  ['a listing', list, ['key']],
  ['a precondition', (gateway) => put(gateway, 'key', 'newer', { kind: 'present' }), 'applied'],
])('%s is not judged by a site that missed the write, though it answers first', (_name, request, answer) => {
  const world = evenWorld();
  const [first, stale, last] = world.acceptors;
  return world.run(async () => {
    const unheard = hold(world, ['prepare', 'accept', 'commit'], { to: [stale] });
    await put(world.gateways[0], 'key', 'new');
    await world.scheduler.sleep(100);
    unheard.stop();
    const late = hold(world, ['read', 'scan', 'prepare'], { to: [first, last] });
    world.scheduler.after(30, late.release);
    expect(await request(world.gateways[1])).toEqual(answer);
  });
});

test('a precondition is not refused while a write that meets it is chosen but not committed', () => {
  const world = evenWorld();
  return world.run(async () => {
    hold(world, ['commit']);
    const unheard = hold(world, ['accept'], { to: [world.acceptors[1]] });
    await put(world.gateways[0], 'key', 'new');
    unheard.stop();
    await world.scheduler.sleep(200);
    expect(await put(world.gateways[1], 'key', 'newer', { kind: 'present' })).toBe('applied');
  });
});

test('a write is not acknowledged while one site alone has it, however often that site says so', () => {
  const world = evenWorld();
  return world.run(async () => {
    world.network.weather = { ...world.network.weather, duplication: 1 };
    const accepts = hold(world, ['accept']);
    let outcome: string | undefined;
    void put(world.gateways[0], 'key', 'a').then((answer) => {
      outcome = answer;
    });
    await world.scheduler.sleep(100);
    expect(outcome).toBeUndefined();
    accepts.release();
    await world.scheduler.sleep(20);
    expect(outcome).toBe('applied');
  });
});

test('promises for two versions of one attempt do not make a quorum', () => {
  const world = evenWorld();
  const [gateway] = world.gateways;
  return world.run(async () => {
    // A leader takes the key's version ahead of the clock, at all sites but one.
    const unheard = hold(world, ['prepare', 'accept', 'commit'], { to: [world.acceptors[1]] });
    const direct = hold(world, ['delegation']);
    await put(gateway, 'key', 'a');
    await world.scheduler.sleep(100);
    unheard.stop();
    direct.stop();
    hold(world, ['delegatedPromise'], { from: [world.acceptors[2]] });
    const proposals = overhear(world, ['accept']);
    expect(await put(gateway, 'key', 'b')).toBe('applied');
    expect(new Set(proposals.map(({ from }) => from))).toEqual(
      new Set([world.server(world.configuration.leaderOrder[0]).id]),
    );
  });
});

test('a value that a leader found and could not finish is not shown to readers', () => {
  const world = evenWorld({ siteCount: 5, dataSplits: 1, phase2: 3 });
  const [writer, reader] = world.gateways;
  const [delegate] = world.acceptors;
  const leader = world.acceptors.at(-1);
  return world.run(async () => {
    await put(writer, 'key', 'old');
    await world.scheduler.sleep(100);
    const accepts = hold(world, ['accept']);
    put(writer, 'key', 'unfinished').catch(() => {});
    await world.until('the leader to propose', 1000, () => accepts.messages.some(({ from }) => from === leader.id));
    deliver(accepts.messages.filter(({ to }) => to === delegate));
    writer.crash();
    leader.crash();
    accepts.stop();
    await world.scheduler.sleep(2000);
    hold(world, ['commit']);
    const seen = await head(reader, 'key');
    delegate.crash();
    expect(await head(reader, 'key')).toBe(seen);
  });
});

test.each([
  ['prepare', 'delegatedPromise'],
  ['accept', 'acceptReply'],
  ['fence', 'fenced'],
])('a site answers %s only once that is on its disk', (kind, replyKind) => {
  const world = evenWorld();
  return world.run(async () => {
    const { messages } = hold(world, [kind], { to: world.acceptors.slice(1) });
    put(world.gateways[0], 'key', 'a', { kind: kind === 'fence' ? 'present' : 'always' }).catch(() => {});
    await world.until('the request', 60_000, () => messages.length > 0);
    const [request] = messages;
    const replies = hold(world, [replyKind], { from: [request.to] });
    request.to.disk.syncMs = () => 50;
    deliver([request]);
    await world.scheduler.sleep(49);
    expect(replies.messages).toHaveLength(0);
    await world.scheduler.sleep(2);
    expect(replies.messages).toHaveLength(1);
  });
});
