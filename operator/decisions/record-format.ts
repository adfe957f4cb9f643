import { gunzipSync, gzipSync } from 'node:zlib';
import { periodToMs } from '../../crds/common.js';
import { keysSchema } from '../../crds/keys.js';
import { type ClassRecord, digestOf, type RunningPlan } from './class-record.js';
import { createRing } from './key-ring.js';

/** Format 1 has no Accounts, key rings or `s3`. A release that reads only that would bring revoked keys back. */
const FORMAT_VERSION: number = 2;
/** A small record stays readable. A large one must leave room in its Secret for the pods' configuration. */
const PLAIN_BYTES_MAX: number = 64 * 1024;
const UNPACKED_BYTES_MAX: number = 32 * 2 ** 20;

interface Sealed<Content> {
  readonly formatVersion?: number;
  readonly sha256?: string;
  readonly content?: Content;
  /** In place of `content`: its JSON, compressed, in base64. */
  readonly gzip?: string;
}

/** The checksum tells a record from a damaged or edited one. It is no defence against a forger. */
export function seal(content: ClassRecord | RunningPlan): string {
  const text = JSON.stringify(content);
  const body = text.length > PLAIN_BYTES_MAX ? { gzip: gzipSync(text).toString('base64') } : { content };
  return JSON.stringify({ formatVersion: FORMAT_VERSION, sha256: digestOf(content), ...body });
}

function parse<Result>(read: () => string): Result | undefined {
  try {
    return JSON.parse(read()) ?? undefined;
  } catch {
    return undefined;
  }
}

function unpack(gzip: string): string {
  return gunzipSync(Buffer.from(gzip, 'base64'), { maxOutputLength: UNPACKED_BYTES_MAX }).toString();
}

/** Gives undefined for missing or damaged text, and throws on a newer format, which must not be overwritten. */
function unseal<Content>(text: string | undefined): Content | undefined {
  const { formatVersion = 0, sha256, content, gzip = '' } = parse<Sealed<Content>>(() => text ?? '') ?? {};
  if (formatVersion > FORMAT_VERSION) {
    throw new Error(`The class's record has format ${formatVersion}, from a newer Ramet. Run that version.`);
  }
  const found = content ?? parse<Content>(() => unpack(gzip));
  return found !== undefined && sha256 === digestOf(found) ? found : undefined;
}

export function unsealPlan(text: string | undefined): RunningPlan | undefined {
  return unseal<RunningPlan>(text);
}

/** Fills in what format 1 lacks, so that its buckets keep their keys. */
export function unsealRecord(text: string | undefined): ClassRecord | undefined {
  const record = unseal<ClassRecord>(text);
  if (record === undefined) return undefined;
  const { generation, overlap } = keysSchema.parse({});
  const firstKeys = createRing({ generation, overlapMs: periodToMs(overlap), readOnly: false }, 0);
  const buckets = record.buckets.map((it) => ({ ...it, createdMs: it.createdMs ?? 0, keys: it.keys ?? firstKeys }));
  return { ...record, buckets, s3: record.s3 ?? {} };
}
