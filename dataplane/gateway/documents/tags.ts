import type { Tag } from '../../../proto/generated/ramet/v1/object.js';
import { S3Error } from '../s3-error.js';
import { type Fields, parseQuery } from '../s3-request.js';
import type { XmlElement } from './parse-xml.js';
import { element, rootElement, textElement } from './xml.js';

export const OBJECT_TAGS_MAX: number = 10;
export const BUCKET_TAGS_MAX: number = 50;
const KEY_LENGTH_MAX: number = 128;
const VALUE_LENGTH_MAX: number = 256;

export function checkTags(tags: readonly Tag[], max: number): readonly Tag[] {
  if (tags.length > max) throw new S3Error('InvalidTag', `There are ${tags.length} tags; the limit is ${max}.`);
  if (new Set(tags.map(({ key }) => key)).size < tags.length)
    throw new S3Error('InvalidTag', 'Two tags have the same key.');
  if (tags.some(({ key, value }) => key === '' || key.length > KEY_LENGTH_MAX || value.length > VALUE_LENGTH_MAX)) {
    throw new S3Error(
      'InvalidTag',
      `A tag's key has 1 to ${KEY_LENGTH_MAX} characters, and its value up to ${VALUE_LENGTH_MAX}.`,
    );
  }
  return tags;
}

export function parseTag(tag: XmlElement): Tag {
  return { key: tag.only(['Key', 'Value']).required('Key').value, value: tag.required('Value').value };
}

export function parseTagging(tagging: XmlElement, max: number): readonly Tag[] {
  return checkTags(tagging.only(['TagSet']).required('TagSet').only(['Tag']).children.map(parseTag), max);
}

export function tagsOfHeader(headers: Fields): readonly Tag[] {
  return checkTags(
    [...parseQuery(headers.get('x-amz-tagging') ?? '')].map(([key, value]) => ({ key, value })),
    OBJECT_TAGS_MAX,
  );
}

export function renderTag({ key, value }: Tag): string {
  return element('Tag', [textElement('Key', key), textElement('Value', value)]);
}

export function renderTagging(tags: readonly Tag[]): string {
  const sorted = tags.toSorted((left, right) => (left.key < right.key ? -1 : 1));
  return rootElement('Tagging', [element('TagSet', sorted.map(renderTag))]);
}
