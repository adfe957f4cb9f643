import type { Download, ObjectStore, Span, Upload } from '../../../dataplane/objects/object-store.js';
import type {
  Condition,
  Description,
  Item,
  ListPage,
  ListRequest,
  WriteOutcome,
} from '../../../dataplane/store/key-value-store.js';

function judge(condition: Condition, tag: string | undefined): WriteOutcome {
  if (tag === undefined) return condition.kind === 'present' || condition.kind === 'tagIn' ? 'missing' : 'applied';
  if (condition.kind === 'tagIn') return condition.tags.includes(tag) ? 'applied' : 'conditionFailed';
  if (condition.kind === 'tagNotIn') return condition.tags.includes(tag) ? 'conditionFailed' : 'applied';
  return condition.kind === 'absent' ? 'conditionFailed' : 'applied';
}

const CHUNK_BYTES = 1024 * 1024;

/** Hex sorts as the bytes do. */
const hex = (key: Uint8Array): string => Buffer.from(key).toString('hex');

export class MemoryStore implements ObjectStore {
  isLinearizable = true;
  readonly items = new Map<string, Item>();
  /** Keys that a listing reads and does not return. */
  readonly tombstones = new Set<string>();
  /** Awaited by every call: a test's way to hold calls up or fail them. */
  before: () => unknown = () => undefined;
  scanMax = Number.POSITIVE_INFINITY;
  calls = 0;
  entriesListed = 0;

  /** Awaited before each chunk of a download. */
  beforeChunk: (offset: number) => unknown = () => undefined;
  readonly spans: Span[] = [];
  openDownloads = 0;
  bytesReceived = 0;
  bytesSent = 0;

  async head(key: Uint8Array): Promise<Description | undefined> {
    await this.#begin();
    return this.items.get(hex(key))?.description;
  }

  async open(key: Uint8Array, select: (description: Description) => Span): Promise<Download | undefined> {
    await this.#begin();
    const item = this.items.get(hex(key));
    if (!item) return undefined;
    const span = select(item.description);
    this.spans.push(span);
    this.openDownloads++;
    const chunks = this.#chunks(item.body.subarray(span.start, span.end));
    return { description: item.description, chunks, close: () => void this.openDownloads-- };
  }

  async *#chunks(bytes: Uint8Array): AsyncGenerator<Uint8Array> {
    for (let offset = 0; offset < bytes.length; offset += CHUNK_BYTES) {
      await this.beforeChunk(offset);
      const chunk = bytes.subarray(offset, offset + CHUNK_BYTES);
      this.bytesSent += chunk.length;
      yield chunk;
    }
  }

  async put(key: Uint8Array, upload: Upload, condition: Condition): Promise<WriteOutcome> {
    const chunks = [];
    for await (const chunk of upload.chunks) {
      chunks.push(chunk);
      this.bytesReceived += chunk.length;
    }
    const body = Buffer.concat(chunks);
    const item = { description: { ...upload.describe(), sizeBytes: body.length }, body };
    await this.#begin();
    const outcome = judge(condition, this.items.get(hex(key))?.description.tag);
    if (outcome === 'applied') this.items.set(hex(key), item);
    return outcome;
  }

  async delete(key: Uint8Array, condition: Condition): Promise<WriteOutcome> {
    await this.#begin();
    const outcome = judge(condition, this.items.get(hex(key))?.description.tag);
    if (outcome === 'applied' && this.items.delete(hex(key))) this.tombstones.add(hex(key));
    return outcome;
  }

  async list({ prefix, from, limit }: ListRequest): Promise<ListPage> {
    await this.#begin();
    const [start, least] = [hex(prefix), hex(from)];
    const all = [...new Set([...this.items.keys(), ...this.tombstones])];
    const keys = all.filter((key) => key.startsWith(start) && key >= least).sort();
    const entries = keys.splice(0, Math.min(limit, this.scanMax)).flatMap((key) => {
      const item = this.items.get(key);
      return item ? [{ key: new Uint8Array(Buffer.from(key, 'hex')), description: item.description }] : [];
    });
    this.entriesListed += entries.length;
    return { entries, next: keys[0] === undefined ? undefined : Buffer.from(keys[0], 'hex') };
  }

  async #begin(): Promise<void> {
    this.calls++;
    await this.before();
  }
}
