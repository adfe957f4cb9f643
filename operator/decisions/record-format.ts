import { periodToMs } from '../../crds/common.js';
import { keysSchema } from '../../crds/keys.js';
import { compressText, expandText, PLAIN_LENGTH_MAX } from '../../proto/compressed-text.js';
import { podId } from '../../proto/seats.js';
import { digestOf } from '../digest.js';
import type { ClassRecord, EpochsRecord } from './class-record.js';
import { createKeyRing } from './key-ring.js';
import { serverKey } from './servers.js';

/** A release that reads only an older format would take a class back to an epoch that has ended. */
const FORMAT_VERSION: number = 3;

interface Sealed<Content> {
  readonly formatVersion?: number;
  readonly sha256?: string;
  readonly content?: Content;
  /** In place of `content`: its JSON, compressed, in base64. */
  readonly gzip?: string;
}

/** The checksum tells a record from a damaged or edited one. It is no defence against a forger. */
export function seal(content: EpochsRecord): string {
  const text = JSON.stringify(content);
  const body = text.length > PLAIN_LENGTH_MAX ? { gzip: compressText(text) } : { content };
  return JSON.stringify({ formatVersion: FORMAT_VERSION, sha256: digestOf(content), ...body });
}

function parse<Result>(read: () => string): Result | undefined {
  try {
    return JSON.parse(read()) ?? undefined;
  } catch {
    return undefined;
  }
}

/** Gives undefined for missing or damaged text, and throws on a newer format, which must not be overwritten. */
function unseal<Content>(text: string | undefined): Content | undefined {
  const { formatVersion = 0, sha256, content, gzip = '' } = parse<Sealed<Content>>(() => text ?? '') ?? {};
  if (formatVersion > FORMAT_VERSION) {
    throw new Error(`The class's record has format ${formatVersion}, from a newer Ramet. Run that version.`);
  }
  const found = content ?? parse<Content>(() => expandText(gzip));
  return found !== undefined && sha256 === digestOf(found) ? found : undefined;
}

export function unsealEpochs(text: string | undefined): EpochsRecord | undefined {
  const epochs = unseal<EpochsRecord>(text);
  // Before format 3 this was a plan alone.
  return epochs?.running === undefined ? undefined : epochs;
}

/** Formats 1 and 2 have one epoch, with one replica in each seat. */
function addEpochs(record: ClassRecord): ClassRecord {
  const { running, serverAddresses, repair } = record;
  const { epoch } = running.plan;
  return {
    ...record,
    running: { ...running, rings: [] },
    lastEpoch: epoch,
    retired: [],
    serverAddresses: serverAddresses.map(([seat, address]) => [serverKey({ epoch, id: podId(seat, 0) }), address]),
    repair: { ...repair, allowances: [] },
  };
}

/** Fills in what older formats lack. Format 1 has no Accounts, key rings or `s3`, and its buckets keep their keys. */
export function unsealRecord(text: string | undefined): ClassRecord | undefined {
  const stored = unseal<ClassRecord & { readonly token?: string }>(text);
  if (stored === undefined) return undefined;
  // Older formats hold a shared secret that nothing uses.
  const { token: _, ...found } = stored;
  const record = found.lastEpoch === undefined ? addEpochs(found) : found;
  const { generation, overlap } = keysSchema.parse({});
  const firstKeys = createKeyRing({ generation, overlapMs: periodToMs(overlap), readOnly: false }, 0);
  const buckets = record.buckets.map((it) => ({ ...it, createdMs: it.createdMs ?? 0, keys: it.keys ?? firstKeys }));
  return { ...record, buckets, s3: record.s3 ?? {} };
}
