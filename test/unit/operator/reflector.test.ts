import { pino } from 'pino';
import { afterEach, expect, test, vi } from 'vitest';
import { ApiError } from '../../../operator/kubernetes/api-client.js';
import { kinds } from '../../../operator/kubernetes/kinds.js';
import { Reflector } from '../../../operator/kubernetes/reflector.js';

const node = (name, version) => ({ metadata: { name, resourceVersion: String(version) } });
const page = (version, items, next = undefined) => ({
  metadata: { resourceVersion: String(version), continue: next },
  items,
});
let stop: AbortController;
afterEach(() => stop.abort());

/** A reflector on a server that gives these pages in turn, and whose watches the test drives. */
async function reflect(...pages) {
  stop = new AbortController();
  const watches = [];
  const api = {
    send: async () => pages.shift(),
    watch: (path, _, onEvent) =>
      new Promise((__, fail) => {
        const emit = (type, object) =>
          Promise.resolve()
            .then(() => onEvent({ type, object }))
            .catch(fail);
        watches.push({ from: new URL(path, 'https://api').searchParams.get('resourceVersion'), emit, fail });
      }),
  };
  const reflector = new Reflector(api, kinds.node);
  await reflector.start(stop.signal, pino({ enabled: false }));
  const held = () => reflector.list().map(({ metadata }) => `${metadata.name}@${metadata.resourceVersion}`);
  const watch = (index) => vi.waitUntil(() => watches[index], { timeout: 60_000 });
  return { reflector, held, watch };
}

test('a broken watch resumes from its bookmark, and an expired one lists again and tells of what went', async () => {
  const { reflector, held, watch } = await reflect(
    page(5, [node('a', 1)], 'more'),
    page(5, [node('b', 2)]),
    page(30, [node('b', 20)]),
  );
  expect(held()).toEqual(['a@1', 'b@2']);
  const told = new Set();
  reflector.onChange(({ metadata }) => told.add(metadata.name));
  await (await watch(0)).emit('BOOKMARK', node('', 9));
  (await watch(0)).fail(new Error('reset'));
  expect((await watch(1)).from).toBe('9');
  await (await watch(1)).emit('ERROR', { code: 410, message: 'too old' });
  expect((await watch(2)).from).toBe('30');
  expect(held()).toEqual(['b@20']);
  expect(told).toEqual(new Set(['a', 'b']));
});

test('a write is not undone by an older event, nor a deletion by an older answer', async () => {
  const { reflector, held, watch } = await reflect(page(5, [node('a', 1)]));
  const { emit } = await watch(0);
  reflector.remember(node('a', 10));
  await emit('MODIFIED', node('a', 9));
  expect(held()).toEqual(['a@10']);
  await emit('DELETED', node('a', 12));
  reflector.remember(node('a', 11));
  expect(held()).toEqual([]);
});

test('of several namespaces, one list drops nothing of another, and one that is forbidden holds up none', async () => {
  stop = new AbortController();
  const send = async (_, path) => {
    const namespace = path.split('/')[4];
    if (namespace === 'deleted') throw new ApiError(403, 'forbidden');
    return page(5, [{ metadata: { name: 'keys', namespace, resourceVersion: '1' } }]);
  };
  const scope = { namespace: 'own', otherNamespaces: ['deleted', 'shop'] };
  const reflector = new Reflector({ send, watch: () => new Promise(() => {}) }, kinds.secret, scope);
  await reflector.start(stop.signal, pino({ enabled: false }));
  expect(reflector.list().map(({ metadata }) => metadata.namespace)).toEqual(['own', 'shop']);
});
