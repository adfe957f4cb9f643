import { hash } from 'node:crypto';
import { encodeAttributes } from '../../../dataplane/objects/stored-object.js';
import type { Branch, Edit } from '../../../proto/generated/ramet/v1/commit.js';
import type { Predicate } from '../../../proto/generated/ramet/v1/updates.js';

// The parts of an update, as tests write them.

export const tagOf = (text: string | Uint8Array) => hash('md5', text);

export function replace(text: string | Uint8Array, lastModifiedMs = 0): Edit {
  const attributes = encodeAttributes({ lastModifiedMs, headers: [], checksum: undefined });
  return { kind: { $case: 'replace', value: { tag: tagOf(text), attributes, body: Buffer.from(text) } } };
}

export const remove = (): Edit => ({ kind: { $case: 'delete', value: {} } });

export const append = (text: string): Edit => ({ kind: { $case: 'append', value: Buffer.from(text) } });

export const overwrite = (offset: number, text: string | Uint8Array): Edit => ({
  kind: { $case: 'overwrite', value: { offset, data: Buffer.from(text) } },
});

export const exists = (value: boolean): Predicate => ({ kind: { $case: 'exists', value } });

export const equals = (text: string): Predicate => ({ kind: { $case: 'etagIn', value: { etags: [tagOf(text)] } } });

export const contains = (offset: number, text: string | Uint8Array): Predicate => ({
  kind: { $case: 'contains', value: { offset, data: Buffer.from(text) } },
});

export const when = (predicates: Predicate[], ...edits: Edit[]): Branch => ({ predicates, edits });

/** A whole update with one unconditional branch. */
export const always = (...edits: Edit[]): Branch[] => [when([], ...edits)];
