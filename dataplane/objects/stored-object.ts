import { encode } from '../../proto/encode.js';
import { ObjectAttributes, type Tag, Tags } from '../../proto/generated/ramet/v1/object.js';
import type { Description } from '../store/key-value-store.js';

const FORMAT_VERSION: number = 1;

export type Attributes = Omit<ObjectAttributes, 'formatVersion'>;

/** An object, a multipart upload or a part, as S3 sees it. */
export interface StoredObject extends Attributes {
  /** Without its quotes. */
  readonly etag: string;
  readonly sizeBytes: number;
  readonly tags: readonly Tag[];
}

export class NewerFormatError extends Error {
  constructor(formatVersion: number) {
    super(`An object has format ${formatVersion}, and this pod reads format ${FORMAT_VERSION}. Upgrade Ramet.`);
    this.name = 'NewerFormatError';
  }
}

export function encodeAttributes(attributes: Attributes): Uint8Array {
  return encode(ObjectAttributes, { ...attributes, formatVersion: FORMAT_VERSION });
}

export function encodeTags(tags: readonly Tag[]): Uint8Array {
  return encode(Tags, { tags });
}

/** What the store keeps of an object beside its body. */
export function describeObject(
  etag: string,
  attributes: Attributes,
  tags: readonly Tag[] = [],
): Pick<Description, 'tag' | 'attributes' | 'annotations'> {
  return {
    tag: etag,
    attributes: encodeAttributes(attributes),
    annotations: tags.length > 0 ? encodeTags(tags) : undefined,
  };
}

/** @throws NewerFormatError */
export function decodeObject({ tag, sizeBytes, attributes, annotations }: Description): StoredObject {
  const { formatVersion, ...decoded } = ObjectAttributes.decode(attributes);
  if (formatVersion !== FORMAT_VERSION) throw new NewerFormatError(formatVersion);
  const tags = annotations ? Tags.decode(annotations).tags : [];
  return { ...decoded, etag: tag, sizeBytes: decoded.assembly?.sizeBytes ?? sizeBytes, tags };
}
