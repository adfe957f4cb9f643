import { compressText, expandText, PLAIN_LENGTH_MAX } from '../../proto/compressed-text.js';
import { FEATURE_LEVEL, formatAt, levelOfFormat } from '../../proto/feature-level.js';
import { digestOf } from '../digest.js';
import type { ClassRecord, EpochsRecord } from './class-record.js';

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
  return JSON.stringify({
    formatVersion: formatAt('record', content.featureLevel),
    sha256: digestOf(content),
    ...body,
  });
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
  if (formatVersion > formatAt('record', FEATURE_LEVEL)) {
    throw new Error(`The class's record has format ${formatVersion}, from a newer Ramet. Run that version.`);
  }
  if (levelOfFormat('record', formatVersion) === undefined) return undefined;
  const found = content ?? parse<Content>(() => expandText(gzip));
  return found !== undefined && sha256 === digestOf(found) ? found : undefined;
}

export function unsealEpochs(text: string | undefined): EpochsRecord | undefined {
  return unseal<EpochsRecord>(text);
}

export function unsealRecord(text: string | undefined): ClassRecord | undefined {
  return unseal<ClassRecord>(text);
}
