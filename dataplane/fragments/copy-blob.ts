import type { Seal } from '../../proto/generated/ramet/v1/fragments.js';
import type { Member } from '../membership/member.js';
import { unavailable } from '../membership/store-errors.js';
import { type Download, wholeUpload } from '../objects/object-store.js';
import { readBlob } from './blob-reader.js';
import { type BlobIdentity, BlobWriter, type SealedBlob } from './blob-writer.js';
import { ChunkReader } from './chunk-reader.js';

export interface BlobCopy {
  readonly from: Member;
  readonly to: Member;
  readonly source: Pick<Seal, 'key' | 'description'>;
  /** The whole body, where the caller still has it. */
  readonly body?: Uint8Array | undefined;
  /** In an eventual class the copy is the same version, with the same name and stamp. */
  readonly identity?: BlobIdentity;
  pace?(sizeBytes: number): Promise<void>;
}

/** Codes a blob anew for another epoch. Resolves to nothing if it provably never was whole. @throws StoreError */
export async function copyBlob({
  from,
  to,
  source: { key, description },
  body,
  identity,
  pace,
}: BlobCopy): Promise<SealedBlob | undefined> {
  const writer = new BlobWriter(to, key, identity);
  if (!description) return writer.writeTombstone();
  const { manifest, sizeBytes, ...described } = description;
  if (!manifest) throw unavailable(from);
  const read = {
    description,
    manifest,
    span: { start: 0, end: sizeBytes },
    deadlineMs: from.deadlineMs(),
    mayGiveUp: identity !== undefined,
  };
  const download: Pick<Download, 'chunks' | 'close'> | undefined = body
    ? { chunks: wholeUpload(body, described).chunks, close: () => undefined }
    : await readBlob(from, read);
  if (!download) return undefined;
  async function* paced(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
    for await (const chunk of chunks) {
      await pace?.(chunk.length);
      yield chunk;
    }
  }
  try {
    return await writer.write(new ChunkReader(paced(download.chunks)), {
      expectedBytes: sizeBytes,
      describe: () => described,
    });
  } finally {
    download.close();
  }
}
