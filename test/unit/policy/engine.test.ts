import { describe, expect, test } from 'vitest';
import { startEngines } from './fake-host.js';

const settled = (promise) => Promise.race([promise, new Promise((resolve) => setImmediate(resolve, 'waiting'))]);
const PROCEED = { kind: 'proceed' };

describe('rules', () => {
  test('join, filter, calculate and act, once for each distinct row', () => {
    const { b } = startEngines(`
      const first = 3 - 2 * 1.
      sendBody(self, Node, folder(Key, 2)) :-
        write(Key, _), startsWith(Key, "x/"), replica(Node, Index), replica(_, _), Gap := (Index - first) % 3, Gap == 2.`);
    b.engine.trigger('write', 'x/y/z/w', 'u1');
    b.engine.trigger('write', 'y/y', 'u2');
    expect(b.calls).toEqual(['sendBody(b,a,x/y/)']);
  });

  test('see the tables as they were before their event, and deletes come before inserts', () => {
    const { a } = startEngines(`
      table last(Key).
      last(Key) :- write(Key, _).
      delete last(_) :- write(_, _).
      assignSeq(Old) :- write(_, _), last(Old).`);
    for (const key of ['k1', 'k2', 'k3']) a.engine.trigger('write', key, 'u');
    expect(a.calls).toEqual(['assignSeq(k1)', 'assignSeq(k2)']);
    expect(a.rows('last')).toEqual(['("k3")']);
  });

  test('a key replaces, a repeat only renews, and each change is an event', () => {
    const { a, advance } = startEngines(`
      table seen(key Key, Update) expires 1s.
      seen(Key, Update) :- write(Key, Update).
      addBodySub("b", Update) :- +seen(_, Update).
      removeBodySub("b", Update) :- -seen(_, Update).`);
    a.engine.trigger('write', 'k', 'u1');
    a.engine.trigger('write', 'k', 'u2');
    advance(900);
    a.engine.trigger('write', 'k', 'u2');
    advance(900);
    expect(a.calls).toEqual(['addBodySub(b,u1)', 'removeBodySub(b,u1)', 'addBodySub(b,u2)']);
    advance(250);
    expect(a.calls.at(-1)).toBe('removeBodySub(b,u2)');
  });

  test('a view follows the live peers, but not the jitter of their round trips', () => {
    const { a, advance } = startEngines(`
      view nearest(minBy<Node, Ms>) :- peer(Node, Ms).
      addInvalSub(Node, "", "checkpoint") :- +nearest(Node).
      removeInvalSub(Node, "") :- -nearest(Node).`);
    const see = (times) => {
      a.peers = Object.entries(times).map(([name, roundTripMs]) => ({ name, roundTripMs }));
      advance(250);
      return a.calls.splice(0);
    };
    expect(see({ b: 50, c: 51 })).toEqual(['addInvalSub(b,,checkpoint)']);
    expect(see({ b: 53, c: 49 })).toEqual([]);
    expect(see({ c: 49 })).toEqual(['removeInvalSub(b,)', 'addInvalSub(c,,checkpoint)']);
  });

  test('aggregates group by the other columns, and count gives 0 for nothing', () => {
    const { a } = startEngines(`
      view cost("x", 2). view cost("x", 5). view cost("y", 2).
      view least(Name, min<Cost>) :- cost(Name, Cost).
      view most(max<Cost>) :- cost(_, Cost).
      view total(sum<Cost>) :- cost(_, Cost).
      view counts(count<Cost>) :- cost(_, Cost).
      view counts(count<*>) :- cost(_, _).
      view counts(count<*>) :- cost("z", _).
      view names(list<Name>) :- cost(Name, _).
      view twins(Name) :- cost(Name, Cost), cost(Other, Cost), Other != Name, not cost(Name, 5).`);
    expect(['least', 'most', 'total', 'counts', 'names', 'twins'].map(a.rows)).toEqual([
      ['("x", 2)', '("y", 2)'],
      ['(5)'],
      ['(9)'],
      ['(2)', '(3)', '(0)'],
      ['("x,y")'],
      ['("y")'],
    ]);
  });

  test('now stands still while an event is handled, so that it splits no head and no aggregate', () => {
    let nowMs = 0;
    const { a } = startEngines(
      `table census(AtMs, Count).
      census(now, count<Node>) :- write(_, _), replica(Node, _).`,
      { overrides: { nowMs: () => nowMs++ } },
    );
    a.engine.trigger('write', 'k', 'u');
    expect(a.rows('census')).toEqual([expect.stringMatching(/, 3\)$/)]);
    a.engine.trigger('write', 'k', 'u');
    expect(a.rows('census')).toHaveLength(2);
  });

  test('a head travels to another replica, and one that awaits a mark waits for it, but not for ever', () => {
    const { a, b, c, deliver, net } = startEngines(`
      tell@Node(Update, mark) :- write(_, Update), replica(Node, _), Node != self.
      assignSeq(Update) :- tell(Update, Mark), await knows(Mark).`);
    a.mark = 7;
    a.engine.trigger('write', 'k', 'u');
    deliver();
    expect(b.calls).toEqual([]);
    b.mark = 7;
    b.engine.changed();
    net.nowMs += 11_000;
    c.mark = 7;
    c.engine.changed();
    expect([b.calls, c.calls]).toEqual([['assignSeq(u)'], []]);
  });

  test('an awaited delete and insert of one row are both kept, also on one line', () => {
    const { a } = startEngines(`table t(Key).
      delete t(Key) :- write(Key, _), await knows("1"). t(Key) :- write(Key, _), await knows("1").`);
    a.engine.trigger('write', 'k', 'u');
    a.mark = 1;
    a.engine.changed();
    expect(a.rows('t')).toEqual(['("k")']);
  });

  test('a fault in an awaited head has the line of its rule', () => {
    const { a } = startEngines('\naddBodySub(Key, "") :- write(Key, _), await knows("1").');
    a.engine.trigger('write', 'k', 'u');
    a.mark = 1;
    a.engine.changed();
    expect(a.faults()).toEqual([expect.stringMatching(/^2: "k" is not a replica/)]);
  });

  test('timers fire until the engine stops', () => {
    const { a, b, c, advance, timers } = startEngines(`
      timer tick every 1s.
      assignSeq(Update) :- tick, unsequenced(_, Update, AgeMs), AgeMs > 5.`);
    a.unsequenced = [{ origin: 'b', update: 'u', ageMs: 6 }];
    advance(2500);
    for (const { engine } of [a, b, c]) engine.stop();
    expect(a.calls).toHaveLength(2);
    expect(timers.size).toBe(0);
  });

  test('stored events come once durable, outlive the engine, and can be unwatched and deleted', async () => {
    const stored = new Set();
    const text = `
      readAndWatchEvent("log") :- start.
      writeEvent("log", "noted", Key) :- write(Key, _).
      stopWatch("log") :- delete("stop", _).
      readEvent("log") :- delete("read", _).
      deleteEvents("log") :- delete("all", _).
      assignSeq(Key) :- noted(Key).`;
    const first = startEngines(text, { stored }).a;
    first.engine.trigger('write', 'k1', 'u');
    expect(first.calls).toEqual([]);
    await settled(undefined);
    expect(first.calls).toEqual(['assignSeq(k1)']);

    const { a } = startEngines(text, { stored });
    a.engine.trigger('delete', 'stop', 'u');
    a.engine.trigger('write', 'k2', 'u');
    await settled(undefined);
    expect(a.calls.splice(0)).toEqual(['assignSeq(k1)']);
    a.engine.trigger('delete', 'read', 'u');
    expect(a.calls).toEqual(['assignSeq(k1)', 'assignSeq(k2)']);

    const edited = startEngines(
      text.replace('"noted", Key', '"noted", Key, 1').replace('noted(Key)', 'noted(Key, _)'),
      { stored },
    );
    expect([edited.a.calls, edited.a.faults()]).toEqual([[], []]);
    a.engine.trigger('delete', 'all', 'u');
    expect(stored.size).toBe(0);
  });
});

describe('blocking', () => {
  test('an operation waits, the rules are reminded, and the trace says why', async () => {
    const { a, advance } = startEngines(`sendBody("b", self, Key) :- operationBlock(Key, _, "readNow", "isValid").
      block readNow until isValid or replica(self, 1), isComplete timeout 5s.`);
    a.invalid.add('k');
    expect(await a.engine.wait('readNow', { key: 'other' })).toEqual(PROCEED);
    const read = a.engine.wait('readNow', { key: 'k' });
    advance(1100);
    expect(a.calls).toHaveLength(3);
    expect(a.engine.trace()).toMatchObject({
      waiting: [{ point: 'readNow', key: 'k', waitedMs: 1100, line: 2, unmet: ['isValid or replica(self, 1)'] }],
      firingCounts: [{ line: 1, count: 3 }],
      firings: [{ agoMs: 1100, line: 1, result: 'sendBody("b", "a", "k")' }, { agoMs: 600 }, { agoMs: 100 }],
    });
    a.invalid.clear();
    a.engine.changed();
    expect(await settled(read)).toEqual(PROCEED);
  });

  test('a timeout fails or lets through, and so does not leave anything waiting', async () => {
    const { a, advance } = startEngines(`block readNow until isValid timeout 1s.
      block readEnd until isValid timeout 1s else proceed.
      block writeBefore until isValid timeout 9s.`);
    a.invalid.add('k');
    const waits = ['readNow', 'readEnd', 'writeBefore', 'writeEnd'].map((point) => a.engine.wait(point, { key: 'k' }));
    advance(1000);
    expect(a.engine.trace().timedOut).toHaveLength(2);
    a.engine.stop();
    expect(await Promise.all(waits)).toEqual([
      { kind: 'fail', reason: 'The replication policy waited 1000 ms at readNow (line 1) for: isValid.' },
      PROCEED,
      { kind: 'fail', reason: expect.stringContaining('stopping') },
      PROCEED,
    ]);
  });

  test('a condition that cannot be worked out does not hold, and the others still count', async () => {
    const { a } = startEngines(`block readNow until Key / 2 > 1 or isValid timeout 1s.
      block readEnd until isValid, Key / 2 > 1 timeout 1s.`);
    expect(await settled(a.engine.wait('readNow', { key: 'k' }))).toEqual(PROCEED);
    expect(await settled(a.engine.wait('readEnd', { key: 'k' }))).toBe('waiting');
    expect(a.engine.trace().waiting).toMatchObject([{ unmet: ['Key / 2 > 1'] }]);
    expect(a.faults()).toEqual([expect.stringMatching(/^1: "k" is text/), expect.stringMatching(/^2: "k" is text/)]);
  });

  test('a bAction frees only the operation that it names', async () => {
    const { a } = startEngines(`
      bAction("seen", Update) :- invalArrives(_, _, _, Update, "sequenced").
      block writeEnd until bAction("seen", Id) timeout 5s.`);
    const waits = ['u1', 'u2'].map((update) => a.engine.wait('writeEnd', { key: 'k', update }));
    a.engine.trigger('invalArrives', 'b', 'k', 'a', 'u2', 'sequenced');
    expect(await Promise.all(waits.map(settled))).toEqual(['waiting', PROCEED]);
  });

  test.each([
    ['only the core', 'view v(core).', /^1: .* lists only the core/],
    ['a misspelt region', 'view v("bb").', /^1: "bb" is not a replica/],
    ['a misspelt region beside a true one', 'view v(self). view v("bb").', /^1: "bb" is not a replica/],
  ])('maxStaleness of all does not hold for %s', (_, views, fault) => {
    const { a } = startEngines(`${views} block readNow until maxStaleness(v, all, 2s) timeout 5s.`);
    expect(a.engine.allows('readNow', { key: 'k' })).toBe(false);
    expect(a.faults()).toEqual([expect.stringMatching(fault)]);
  });

  test.each([
    ['no rows', 'view v(Node) :- peer(Node, _).'],
    ['the core beside fresh replicas', 'view v(core). view v("b").'],
  ])('maxStaleness of all holds for %s', (_, views) => {
    const { a, deliver } = startEngines(`${views} block readNow until maxStaleness(v, all, 2s) timeout 5s.`);
    deliver();
    expect([a.engine.allows('readNow', { key: 'k' }), a.faults()]).toEqual([true, []]);
  });

  test('maxStaleness counts the replicas whose recent marks are known', async () => {
    const { a, b, c, advance, deliver } = startEngines('block readNow until maxStaleness(replica, 2, 2s) timeout 5s.');
    const isAllowed = () => a.engine.allows('readNow', { key: 'k' });
    expect(isAllowed()).toBe(false);
    deliver();
    advance(2000);
    expect(isAllowed()).toBe(true);
    b.mark = c.mark = 1;
    advance(1);
    deliver();
    expect(isAllowed()).toBe(false);
    const read = a.engine.wait('readNow', { key: 'k' });
    a.mark = 1;
    a.engine.changed();
    expect(await settled(read)).toEqual(PROCEED);
  });
});

describe('bounds', () => {
  test.each([
    ['a loop of events', 'spin(1) :- write("k", _).\nspin(N + 1) :- spin(N).', /^2: One event took over/],
    ['a loop of messages to itself', 'spin :- write("k", _).\nspin@self :- spin.', /^2: One event took over/],
    [
      'a view that undoes itself',
      'table on(). view off :- not on.\non :- +off. delete on :- -off.',
      /One event took over/,
    ],
    ['a huge join', `assignSeq("u") :- write("k", _)${', replica(_, _)'.repeat(30)}.`, /^1: One event took over/],
    ['a full table', 'table t(N) size 2.\nt(N) :- write("k", _), replica(N, _).', /^2: The table t is full/],
    ['arithmetic on text', 'assignSeq(Key) :- write(Key, "u"), Key / 2 > 1.', /^1: "k" is text/],
    ['division by zero', 'assignSeq(Key) :- write(Key, "u"), 1 / now > 1.', /^1: 1 \/ 0 has no result/],
    ['an unknown replica', 'assignSeq@Key("u") :- write(Key, "u").', /^1: "k" is not a replica/],
    ['a subscription to itself', 'addBodySub(self, "") :- write("k", _).', /^1: A replica cannot subscribe to itself/],
    ['a body between two others', 'sendBody("b", "c", "k") :- write("k", _).', /^1: sendBody needs this replica/],
    ['a number for a key', 'addBodySub("b", now) :- write("k", _).', /^1: 0 is a number, where text/],
  ])('%s is reported, and the next event is served', (_, text, fault) => {
    const { a } = startEngines(`${text}\nassignSeq(Update) :- write("next", Update).`);
    a.engine.trigger('write', 'k', 'u');
    expect(a.faults()).toContainEqual(expect.stringMatching(fault));
    a.engine.trigger('write', 'next', 'v');
    expect(a.calls).toContain('assignSeq(v)');
  });

  // Each firing of a rule with this condition takes about 30,000 steps.
  const COSTLY = `${'replica(_, _), '.repeat(5)}Node != "${'x'.repeat(30_000)}"`;

  test('changes of a view that pass the step limit come later, once each', () => {
    const { a, advance } = startEngines(`table on(). on :- write(_, _).
      view pair(Node, Index) :- on, replica(Node, _), replica(_, Index).
      assignSeq(Node) :- +pair(Node, _), ${COSTLY}.`);
    a.engine.trigger('write', 'k', 'u');
    expect(a.calls.length).toBeLessThan(9);
    advance(1000);
    expect(a.calls).toEqual([...'aaabbbccc'].map((node) => `assignSeq(${node})`));
  });

  test.each([
    ['is too large', `view big(Node) :- replica(Node, _), replica(_, _), ${COSTLY}. assignSeq(Node) :- +big(Node).`],
    [
      'has changes that are too costly',
      `view big(Node) :- peer(Node, _). assignSeq("u") :- +big(Node), replica(_, _), replica(_, _), ${COSTLY}.`,
    ],
  ])('a view that %s holds up the changes of no other', (_, text) => {
    const { a, advance } = startEngines(`${text}
      view source(Node) :- peer(Node, _).
      addBodySub(Node, "") :- +source(Node).`);
    a.peers = [{ name: 'b', roundTripMs: 10 }];
    advance(500);
    expect(a.calls).toEqual(['addBodySub(b,)']);
    expect(a.faults()).toContainEqual(expect.stringMatching(/^1: One event took over/));
  });

  test.each([
    ['an event', false],
    ['an operation', true],
  ])('rows that %s finds expired are not charged to the next event', (_, isFoundByOperation) => {
    const { a, net } = startEngines(`table seen(Node, Index) expires 1s.
      seen(Node, Index) :- start, replica(Node, _), replica(_, Index).
      addBodySub("b", Node) :- -seen(Node, _), ${COSTLY}.
      assignSeq(Update) :- write(_, Update).
      block readNow until isValid timeout 1s.`);
    net.nowMs += 1000;
    if (isFoundByOperation) a.engine.allows('readNow', { key: 'k' });
    a.engine.trigger('write', 'k', 'u');
    expect(a.faults()).toEqual([expect.stringMatching(/^3: One event took over/)]);
    expect(a.calls).toContain('assignSeq(u)');
  });

  test('subscriptions and waiting operations have limits', async () => {
    const { a } = startEngines('addBodySub("b", Key) :- write(Key, _). block readNow until isValid timeout 1s.');
    for (let index = 0; index < 1100; index++) a.engine.trigger('write', `k${index}`, 'u');
    expect(a.calls).toHaveLength(512);
    a.invalid.add('k');
    for (let index = 0; index < 10_000; index++) a.engine.wait('readNow', { key: 'k' });
    expect(await a.engine.wait('readNow', { key: 'k' })).toMatchObject({ reason: expect.stringMatching(/Send fewer/) });
    expect(a.engine.trace().waiting).toHaveLength(20);
  });

  test('full tables do not keep peers from coming and going', () => {
    const { a, advance } = startEngines('table t(Key). t(Key) :- write(Key, _).');
    const see = (name) => {
      a.peers = [{ name, roundTripMs: 10 }];
      advance(250);
      return a.rows('peer');
    };
    see('b');
    for (let index = 0; index < 2100; index++) a.engine.trigger('write', `${index}`.padEnd(16_000), 'u');
    for (let index = 0; index < 200; index++) a.engine.trigger('write', `${index}`, 'u');
    expect(a.faults()).toEqual([expect.stringContaining('The tables are full')]);
    expect(see('core')).toEqual(['("core", 10)']);
  });

  test.each([
    ['looked up', 'peer(long, _)'],
    ['compared', 'long < "a"'],
  ])('long text costs steps where it is %s', (_, condition) => {
    const { a } = startEngines(`const long = "${'x'.repeat(60_000)}".
      assignSeq("u") :- write(_, _)${', replica(_, _)'.repeat(7)}, ${condition}.`);
    a.engine.trigger('write', 'k', 'u');
    expect(a.faults()).toEqual([expect.stringMatching(/^2: One event took over/)]);
  });

  test('long text costs steps where it is aggregated', () => {
    const { a } = startEngines(`assignSeq(list<Key>) :- write(Key, _)${', replica(_, _)'.repeat(7)}.`);
    a.engine.trigger('write', 'x'.repeat(16_000), 'u');
    expect(a.faults()).toEqual([expect.stringMatching(/^1: One event took over/)]);
  });

  test('a trace escapes a destination and the text of a condition', () => {
    const { a } = startEngines(`assignSeq@Key("u") :- write(Key, _).
      block readNow until Key == "\u009b\u202e\u{e0001}" timeout 1s.`);
    for (const key of ['b', '\u202e(1)\n']) a.engine.trigger('write', key, 'u');
    a.engine.wait('readNow', { key: 'k' });
    expect(a.engine.trace()).toMatchObject({
      firings: [{ result: 'assignSeq@b("u")' }, { result: 'assignSeq@"\\u202e(1)\\n"("u")' }],
      waiting: [{ unmet: ['Key == "\\u009b\\u202e\\udb40\\udc01"'] }],
    });
  });

  test('a loop through the host ends', () => {
    const overrides = { sendBody: (source, _, key) => engines.a.engine.trigger('sendBodyFailed', source, key) };
    const engines = startEngines('sendBody(Source, self, Key) :- sendBodyFailed(Source, Key).', { overrides });
    engines.a.engine.trigger('sendBodyFailed', 'b', 'k');
    expect(engines.a.faults()).toEqual([expect.stringContaining('Look for a loop')]);
  });

  test('messages that double at each hop die out', () => {
    const { a, deliver } = startEngines('ping :- write(_, _). ping@Node :- ping, replica(Node, _), Node != self.');
    a.engine.trigger('write', 'k', 'u');
    deliver();
    expect(a.faults()).toEqual([expect.stringContaining('messages were sent in a second')]);
  });

  test('a message of another text, or a damaged one, does nothing', () => {
    const text = 'assignSeq@"b"(Update) :- write(_, Update).';
    const { a, b, net } = startEngines(text);
    a.engine.trigger('write', 'k', 'u');
    const [{ message }] = net.messages;
    const other = startEngines(`${text} // edited`).b;
    other.engine.receive('a', message);
    expect(other.faults()).toEqual([expect.stringContaining('runs another text')]);
    for (const damaged of [
      '',
      '{}',
      message.slice(1),
      message.replace('"u"', 'null'),
      message.replace('assignSeq', 'readEvent'),
    ]) {
      b.engine.receive('a', damaged);
    }
    expect([other.calls, b.calls]).toEqual([[], []]);
    expect(b.engine.trace().faults).toMatchObject([{ count: 5 }]);
  });
});
