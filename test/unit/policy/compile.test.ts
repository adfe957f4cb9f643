import fc from 'fast-check';
import { expect, test } from 'vitest';
import { BUNDLED_POLICY_NAMES, bundledPolicy } from '../../../policy/bundled.js';
import { compilePolicy } from '../../../policy/compile.js';
import { readTokens } from '../../../policy/language/tokens.js';
import { FOLLOW, startEngines } from './fake-host.js';

const BLOCK = 'block readNow until isValid timeout 1s.';

// "^" stands where the one error belongs.
test.each([
  ['assignSeq(U) :- write(_, U)^\nview v(1).', /Expected "\." after "\)"/],
  ['assignSeq(U) :- write(_, U)^;', /Write "\." in place of ";"/],
  ["assignSeq(^'u') :- start.", /straight double quotes/],
  ['assignSeq(^“u”) :- start.', /straight double quotes/],
  ['assignSeq(^"u) :- start.', /no closing quote/],
  ['assignSeq(^"a\\d") :- start.', /backslash/],
  ['/* one\n two */ ^/* three', /never ends/],
  ['timer t every ^5sec.', /no unit "sec"/],
  ['timer t every ^5. assignSeq("u") :- t.', /from 100ms/],
  ['^tabel t(A).', /Did you mean "table"/],
  ['assignSeq(U) :- write(K, U), K ^= "k".', /Write "=="/],
  ['assignSeq(U) :- ^wirte(_, U).', /Did you mean "write"/],
  ['^asignSeq(U) :- write(_, U).', /No rule reacts to "asignSeq". Did you mean "assignSeq"/],
  ['assignSeq(U) :- ^write(U).', /takes 2 arguments, and has 1 here. Write write\(Key, Update\)/],
  ['e(1) :- start.\nassignSeq("u") :- ^e(1, 2).', /as in line 1/],
  ['assignSeq(^Updaet) :- write(_, Update).', /Updaet has no value here. Did you mean "Update"/],
  ['assignSeq(U) :- write(_, U), replica(Node, _), peer(^Noed, _), Node != self.', /never used. Did you mean "Node"/],
  ['assignSeq(^_) :- start.', /has no value/],
  ['assignSeq(_) :- start, ^_ := 1.', /cannot be set/],
  ['assignSeq(U) :- write(_, U), not peer(^Node, _).', /Bind it first/],
  ['assignSeq(U) :- ^replica(U, _).', /is a built-in table.*begin the rule with "view"/],
  ['assignSeq(U) :- start, ^write(_, U).', /An event can only come first/],
  ['^write("k", "u") :- start.', /is a trigger/],
  ['addInvalSub(core, "", ^"LOG") :- start.', /Use "log" or "checkpoint"/],
  ['assignSeq@^core("u") :- start.', /The core runs no rules/],
  ['assignSeq("u") :- start, ^await knows(mark), 1 < 2.', /can only end a rule/],
  ['view v(A) :- w(A).\nview w(A) :- ^v(A).', /rests on itself/],
  ['view v(^random).', /cannot be random/],
  ['view v(min<A>, ^max<A>) :- peer(_, A).', /one to a rule/],
  ['view v(^minBy<A>) :- peer(A, _).', /minBy<Value, Cost>/],
  ['table t(A). table ^t(B).', /already a table, from line 1/],
  ['table ^peer(A).', /already a built-in table/],
  ['table ^t(A).', /No rule fills/],
  ['table t(A) size ^1000000.', /to 100000/],
  ['table t(A) size ^2.5. t(1) :- start.', /whole number/],
  ['block readNow until maxStaleness(peer, ^1.5, 1s) timeout 1s.', /whole number/],
  ['const a = ^b. const b = 1.', /Define a constant before/],
  ['const a = ^1 / 0.', /has no result/],
  ['const a = ^now.', /before the policy runs/],
  ['writeEvent("o", ^Key) :- write(Key, _).', /name of an event, in quotes/],
  ['block ^readnow until isValid timeout 1s.', /Did you mean "readNow"/],
  ['block readNow until isValid^.', /Expected "timeout"/],
  ['block readNow until isValid ^and isComplete timeout 1s.', /Put commas between/],
  ['block readNow until isValid timeout ^2m.', /to 60000ms/],
  ['block readNow until peer(^Node, _) timeout 1s.', /only Key and Id/],
  ['block readNow until maxStaleness(^"a", 1, 1s) timeout 1s.', /bare name of a table/],
  ['block writeEnd until ^bAction("done", Id) timeout 1s. bAction("dome", U) :- write(_, U).', /No rule raises/],
  [`${BLOCK}\nblock ^readNow until isComplete timeout 1s.`, /in line 1 too/],
  [`${BLOCK} assignSeq(K) :- operationBlock(K, _, _, ^"valid").`, /Use "isValid"/],
  [`${BLOCK} assignSeq(K) :- operationBlock(K, _, ^"readEnd", _).`, /Nothing ever blocks there/],
  ['const state = "committed". assignSeq(U) :- invalArrives(_, _, _, U, ^state).', /is never "committed"/],
  [`const wanted = "valid". ${BLOCK} assignSeq(K) :- operationBlock(K, _, _, ^wanted).`, /Use "isValid"/],
  ['const done = "done". block readNow until ^bAction(done) timeout 1s. bAction("dome") :- start.', /No rule raises/],
  ['assignSeq(^constructor) :- start.', /Nothing is named "constructor"/],
  ['view v(^\u001b).', /"\\u001b" means nothing/],
])('%j', (marked, message) => {
  const before = marked.slice(0, marked.indexOf('^')).split('\n');
  const place = { line: before.length, column: before.at(-1).length + 1 };
  const text = marked.replace('^', '') + FOLLOW;
  for (const variant of [text, text.replaceAll('\n', '\r\n')]) {
    expect(compilePolicy(variant).errors).toEqual([{ ...place, message: expect.stringMatching(message) }]);
  }
});

test.each([
  ['nothing', '// only a comment', /No rule has the head addInvalSub/],
  ['too many characters', ' '.repeat(70_000), /may have 65536/],
  ['too many statements', 'view v(1).'.repeat(501), /500 statements/],
  ['deep nesting', `const a = ${'('.repeat(30_000)}1.`, /over 300 words/],
  [
    'a tower of views',
    Array.from({ length: 400 }, (_, n) => `view v${n} :- ${n < 399 ? `v${n + 1}` : '1 < 2'}.`).join('\n'),
    /16 deep/,
  ],
  ['endless errors', '$'.repeat(60_000), /means nothing/],
])('a policy of %s is refused', (_, text, message) => {
  const { errors } = compilePolicy(text);
  expect(errors[0].message).toMatch(message);
  expect(errors.length).toBeLessThanOrEqual(20);
});

test('reading stops at the last error that is shown, since each open quote scans the rest of its line', () => {
  const errors = [];
  readTokens('‘'.repeat(65_536), errors);
  expect(errors.length).toBe(20);
});

test('each statement gets its own error', () => {
  const { errors } = compilePolicy('view v(1.\nview w(2).\nview x :- .');
  expect(errors.map(({ line }) => line)).toEqual([1, 3]);
});

test('a bundled policy with any slip in it is refused with a place in its text, or else runs', () => {
  const texts = BUNDLED_POLICY_NAMES.map((name) => bundledPolicy(name).replace(/\/\/.*\n/g, ''));
  const slip = fc.tuple(fc.constantFrom(...texts), fc.nat(), fc.nat(), fc.boolean());
  const check = ([text, at, from, replaces]) => {
    const words = text.match(/\w+|"[^"]*"|\s+|./g);
    const edited = words.toSpliced(at % words.length, 1, replaces ? words[from % words.length] : '').join('');
    const compilation = compilePolicy(edited);
    for (const { line, column } of compilation.errors ?? []) {
      expect(column).toBeLessThanOrEqual(edited.split('\n')[line - 1].length + 1);
    }
    if (!compilation.ok) return;
    const { b, advance, deliver } = startEngines(edited);
    b.engine.trigger('write', 'n/b/k', 'u');
    for (const point of ['readNow', 'writeEnd']) b.engine.wait(point, { key: 'n/b/k', update: 'u' });
    advance(1000);
    deliver();
  };
  fc.assert(fc.property(slip, check), { seed: 1, numRuns: 150 });
});
