import type { Download, ObjectStore, Span, Upload } from '../../../dataplane/objects/object-store.js';
import { systemClock } from '../../../dataplane/ports/system-ports.js';
import { keyAfter } from '../../../dataplane/store/key-order.js';
import { KeyScanner } from '../../../dataplane/store/key-scanner.js';
import {
  type Condition,
  type Description,
  type Item,
  isSameDescription,
  type ListPage,
  type ListRequest,
  type WriteOutcome,
} from '../../../dataplane/store/key-value-store.js';

function judge(condition: Condition, current: Description | undefined): WriteOutcome {
  if (current === undefined) return ['present', 'tagIn', 'unchanged'].includes(condition.kind) ? 'missing' : 'applied';
  const { tag } = current;
  if (condition.kind === 'unchanged')
    return isSameDescription(current, condition.description) ? 'applied' : 'conditionFailed';
  if (condition.kind === 'tagIn') return condition.tags.includes(tag) ? 'applied' : 'conditionFailed';
  if (condition.kind === 'tagNotIn') return condition.tags.includes(tag) ? 'conditionFailed' : 'applied';
  return condition.kind === 'absent' ? 'conditionFailed' : 'applied';
}

const CHUNK_BYTES = 1024 * 1024;

/** Hex sorts as the bytes do. */
const hex = (key: Uint8Array): string => Buffer.from(key).toString('hex');

export class MemoryStore implements ObjectStore {
  isLinearizable = true;
  readonly clock = systemClock;
  graceMs = 30_000;
  readonly held = new Set<{ uploadId: string }>();
  #stamp = 0;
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

  timeOfDayMs(): number {
    return Date.now();
  }

  stamp(): number {
    this.#stamp = Math.max(this.#stamp + 1, Math.floor(systemClock.nowMs() * 1000));
    return this.#stamp;
  }

  newName(): string {
    return this.stamp().toString(16).padStart(27, '0');
  }

  hold(uploadId: string): () => void {
    const hold = { uploadId };
    this.held.add(hold);
    return () => void this.held.delete(hold);
  }

  async annotate(key: Uint8Array, annotations: Uint8Array): Promise<WriteOutcome> {
    await this.#begin();
    const item = this.items.get(hex(key));
    if (item) this.items.set(hex(key), { ...item, description: { ...item.description, annotations } });
    return item ? 'applied' : 'missing';
  }

  async head(key: Uint8Array): Promise<Description | undefined> {
    await this.#begin();
    return this.items.get(hex(key))?.description;
  }

  async open(key: Uint8Array, select: (description: Description) => Span): Promise<Download | undefined> {
    // Most requests read their bucket's lifecycle rules on the side, which the tests do not count or hold up.
    if (!Buffer.from(key).includes('slifecycle\0')) await this.#begin();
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
    const item = { description: { ...(await upload.describe()), sizeBytes: body.length }, body };
    await this.#begin();
    const outcome = judge(condition, this.items.get(hex(key))?.description);
    if (outcome === 'applied') this.items.set(hex(key), item);
    return outcome;
  }

  async delete(key: Uint8Array, condition: Condition): Promise<WriteOutcome> {
    await this.#begin();
    const outcome = judge(condition, this.items.get(hex(key))?.description);
    if (outcome === 'applied' && this.items.delete(hex(key))) this.tombstones.add(hex(key));
    return outcome;
  }

  async list({ prefix, from, limit, delimiter }: ListRequest): Promise<ListPage> {
    await this.#begin();
    const [start, least] = [hex(prefix), hex(from)];
    const all = [...new Set([...this.items.keys(), ...this.tombstones])];
    const keys = all.filter((key) => key.startsWith(start) && key >= least).sort();
    const source = {
      keys: async (_prefix, first, count) =>
        keys
          .filter((key) => key >= hex(first))
          .slice(0, count)
          .map((key) => Buffer.from(key, 'hex')),
    };
    const { rows, next } = await new KeyScanner(source).scan({ prefix, from, limit, delimiter }, (key) => {
      const description = this.items.get(hex(key))?.description;
      return { description, isLive: description !== undefined, sizeBytes: 0 };
    });
    const shown = rows.slice(0, this.scanMax);
    const entries = shown.flatMap(({ key, description }) =>
      description ? [{ key: new Uint8Array(key), description }] : [],
    );
    this.entriesListed += entries.length;
    return { entries, next: shown.length < rows.length ? keyAfter(shown.at(-1).key) : next };
  }

  async #begin(): Promise<void> {
    this.calls++;
    await this.before();
  }
}
