import { hash } from 'node:crypto';
import type { Branch, Edit } from '../../../proto/generated/ramet/v1/commit.js';
import { ObjectAttributes } from '../../../proto/generated/ramet/v1/object.js';
import type { Action, Action_Put, Alternative } from '../../../proto/generated/ramet/v1/updates.js';
import { describeObject } from '../../objects/stored-object.js';
import { asBuffer } from '../../store/key-order.js';
import { INLINE_BODY_MAX_BYTES } from '../../store/key-value-store.js';
import { headersToStore, STANDARD_HEADERS } from '../object-headers.js';
import { S3Error } from '../s3-error.js';
import { toHeaderValue } from '../s3-request.js';

// Between an update as apps write it, and as it is stored.

/** Of alternatives, and of the predicates or actions in one. Each action may copy the whole object, in the core too. */
const COUNT_MAX: number = 16;

function invalid(message: string): S3Error {
  return new S3Error('InvalidArgument', message);
}

function checkSize(sizeBytes: number): void {
  if (sizeBytes <= INLINE_BODY_MAX_BYTES) return;
  const cause = `An action reaches byte ${sizeBytes}, and updates are for objects of up to ${INLINE_BODY_MAX_BYTES}.`;
  throw new S3Error('EntityTooLarge', `${cause} Write larger ones through S3.`);
}

function toReplace({ body, headers: given }: Action_Put, nowMs: number): Edit {
  checkSize(body.length);
  const fields = Object.entries(given).map(([sent, text]): [string, string] => {
    const name = sent.toLowerCase();
    if (STANDARD_HEADERS.has(name) || name.startsWith('x-amz-meta-')) return [name, toHeaderValue(name, text)];
    throw invalid(
      `An object cannot have the header "${name}". Use ${[...STANDARD_HEADERS].join(', ')} or x-amz-meta-*.`,
    );
  });
  const attributes = { lastModifiedMs: nowMs, headers: headersToStore(new Map(fields)), checksum: undefined };
  return { kind: { $case: 'replace', value: { ...describeObject(hash('md5', body), attributes), body } } };
}

function toEdit({ kind }: Action, nowMs: number): Edit {
  if (!kind) throw invalid('An action is empty, or of a kind that this release does not know.');
  if (kind.$case === 'put') return toReplace(kind.value, nowMs);
  if (kind.$case === 'append') checkSize(kind.value.length);
  if (kind.$case === 'overwrite') checkSize(kind.value.offset + kind.value.data.length);
  if (kind.$case === 'truncate') checkSize(kind.value);
  return { kind };
}

/** @throws S3Error */
export function toBranches(alternatives: readonly Alternative[], nowMs: number): Branch[] {
  if (alternatives.length === 0 || alternatives.length > COUNT_MAX)
    throw invalid(`An update takes 1 to ${COUNT_MAX} alternatives, and this has ${alternatives.length}.`);
  return alternatives.map(({ predicates, actions }) => {
    if (Math.max(predicates.length, actions.length) > COUNT_MAX)
      throw invalid(`An alternative takes at most ${COUNT_MAX} predicates and ${COUNT_MAX} actions.`);
    if (predicates.some(({ kind }) => !kind))
      throw invalid('A predicate is empty, or of a kind that this release does not know.');
    return { predicates, edits: actions.map((action) => toEdit(action, nowMs)) };
  });
}

export function toAlternatives(branches: readonly Branch[]): Alternative[] {
  const toAction = ({ kind }: Edit): Action => {
    if (kind?.$case !== 'replace') return { kind };
    const { headers } = ObjectAttributes.decode(kind.value.attributes);
    const texts = Object.fromEntries(headers.map(({ name, value }) => [name, asBuffer(value).toString()]));
    return { kind: { $case: 'put', value: { body: kind.value.body, headers: texts } } };
  };
  return branches.map(({ predicates, edits }) => ({ predicates, actions: edits.map(toAction) }));
}
