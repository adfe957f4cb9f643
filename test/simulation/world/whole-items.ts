import type { ObjectStore } from '../../../dataplane/objects/object-store.js';

export async function collect(chunks: AsyncIterable<Uint8Array>): Promise<Buffer> {
  const parts: Uint8Array[] = [];
  for await (const chunk of chunks) parts.push(chunk);
  return Buffer.concat(parts);
}

/** Lets a story put and get whole bodies. */
export function wholeItems(objects: ObjectStore) {
  return {
    head: (key) => objects.head(key),
    list: (request) => objects.list(request),
    delete: (key, condition) => objects.delete(key, condition),
    async get(key) {
      const download = await objects.open(key, ({ sizeBytes }) => ({ start: 0, end: sizeBytes }));
      if (!download) return undefined;
      return { description: download.description, body: await collect(download.chunks).finally(download.close) };
    },
    put(key, { description: { tag, attributes }, body }, condition) {
      async function* chunks() {
        yield body;
      }
      const expectedBytes = body.length % 2 === 0 ? body.length : undefined;
      return objects.put(key, { chunks: chunks(), expectedBytes, describe: () => ({ tag, attributes }) }, condition);
    },
  };
}
