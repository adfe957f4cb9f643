import type { Description, Manifest } from '../../proto/generated/ramet/v1/paxos.js';
import type { Member } from '../membership/member.js';
import { tooFewFragments } from '../membership/store-errors.js';
import type { Download, Span } from '../objects/object-store.js';
import { type FetchResult, StripeSource } from './stripe-source.js';
import { stripeSizeBytes } from './stripes.js';
import { type Transfer, transfersOf } from './transfers.js';

export interface BlobRead {
  readonly description: Description;
  readonly manifest: Manifest;
  readonly span: Span;
  /** For the first stripe. */
  readonly deadlineMs: number;
  /** Whether to give up on a blob that has never been complete, rather than wait for its servers. */
  readonly mayGiveUp: boolean;
}

interface Fetching {
  readonly result: Promise<FetchResult>;
  elapsedMs?: number;
}

/** Resolves once the first stripe is here, or to nothing where it gave up. @throws StoreError */
export async function readBlob(member: Member, read: BlobRead): Promise<Download | undefined> {
  const { description, manifest, span } = read;
  if (span.start >= span.end) return inlineDownload(description, new Uint8Array(0));
  const transfer = await transfersOf(member).begin(manifest.blob, stripeSizeBytes(read, 0));
  const reader = new BlobReader(member, transfer, read);
  const first = await reader.first();
  if (first instanceof Uint8Array) return { description, chunks: reader.chunks(), close: (): void => reader.close() };
  reader.close();
  if (first === 'neverComplete') return undefined;
  throw tooFewFragments(member, 'read');
}

export function inlineDownload(description: Description, bytes: Uint8Array): Download {
  async function* chunks(): AsyncGenerator<Uint8Array> {
    if (bytes.length > 0) yield bytes;
  }
  return { description, chunks: chunks(), close: (): void => undefined };
}

/** Fetches the stripes of a span ahead of their reader, the further ahead the more that reader is kept waiting. */
class BlobReader {
  readonly #member: Member;
  readonly #transfer: Transfer;
  readonly #read: BlobRead;
  readonly #source: StripeSource;
  readonly #firstStripe: number;
  readonly #ahead: Fetching[] = [];
  #nextStripe: number;
  #isClosed = false;

  constructor(member: Member, transfer: Transfer, read: BlobRead) {
    this.#member = member;
    this.#transfer = transfer;
    this.#read = read;
    this.#source = new StripeSource(member, read.manifest.blob);
    this.#firstStripe = Math.floor(read.span.start / read.manifest.stripeBytes);
    this.#nextStripe = this.#firstStripe;
  }

  async first(): Promise<FetchResult | undefined> {
    this.#fetchAhead();
    return this.#ahead[0]?.result;
  }

  async *chunks(): AsyncGenerator<Uint8Array> {
    const { span, manifest } = this.#read;
    for (let start = this.#firstStripe * manifest.stripeBytes; start < span.end; start += manifest.stripeBytes) {
      this.#fetchAhead();
      const [fetching] = this.#ahead;
      const wasWaiting = fetching?.elapsedMs === undefined;
      const stripe = await fetching?.result;
      if (!(stripe instanceof Uint8Array)) throw tooFewFragments(this.#member, 'read');
      // Only a reader that is faster than the fetches gains from more of them, so a slow one ties up little memory.
      const wasSpare = !wasWaiting && this.#ahead.every(({ elapsedMs }) => elapsedMs !== undefined);
      yield stripe.subarray(Math.max(0, span.start - start), span.end - start);
      if (this.#ahead.shift()) this.#transfer.endStripe(fetching?.elapsedMs ?? 0, wasSpare ? 'narrower' : 'wider');
    }
  }

  close(): void {
    this.#isClosed = true;
    this.#transfer.end();
    for (const { result } of this.#ahead.splice(0)) void result.then(() => this.#transfer.endStripe(0, 'narrower'));
  }

  #fetchAhead(): void {
    const { clock } = this.#member;
    const { span, manifest, deadlineMs, mayGiveUp } = this.#read;
    while (!this.#isClosed && this.#nextStripe * manifest.stripeBytes < span.end && this.#transfer.tryBeginStripe()) {
      const stripe = this.#nextStripe++;
      const sizeBytes = stripeSizeBytes(this.#read, stripe);
      const startMs = clock.nowMs();
      const result =
        stripe === this.#firstStripe
          ? this.#source.fetch(stripe, sizeBytes, deadlineMs, mayGiveUp)
          : this.#source.fetch(stripe, sizeBytes, this.#member.deadlineMs());
      const fetching: Fetching = { result };
      void result.then(() => {
        fetching.elapsedMs = clock.nowMs() - startMs;
      });
      this.#ahead.push(fetching);
    }
  }
}
