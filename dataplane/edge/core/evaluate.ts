import { hash } from 'node:crypto';
import type { Branch, Edit, Update } from '../../../proto/generated/ramet/v1/commit.js';
import type { Predicate } from '../../../proto/generated/ramet/v1/updates.js';
import { decodeObject, encodeAttributes, NewerFormatError } from '../../objects/stored-object.js';
import { type Description, INLINE_BODY_MAX_BYTES } from '../../store/key-value-store.js';
import { NO_BYTES } from '../../store/no-bytes.js';

// What an update does to an object. The edge runs this for the tentative result, and the core for the committed one.

const OVERHEAD_BYTES: number = 1024;
/** Of a predicate or an edit, beside its data: the headers of its fields, an offset, an ETag. */
const STEP_OVERHEAD_BYTES: number = 64;

/** `body` may be absent where the object is not editable, or the update does not need it. */
export interface ObjectState {
  readonly description: Description;
  readonly body: Uint8Array | undefined;
}

export interface Evaluation {
  /** The index of the one that was applied. Absent where none holds. */
  readonly branch: number | undefined;
  /** The very same object where nothing changed. Absent where there is no object afterwards. */
  readonly state: ObjectState | undefined;
}

type Program = Pick<Update, 'branches'>;

/** Whether its bytes are in one small value, where updates can see them and edges can hold them. */
export function isEditable(description: Description): boolean {
  return !description.manifest && !description.claim;
}

/** What an update must know of the object before it can be evaluated. */
export function needsOf({ branches }: Program): 'nothing' | 'description' | 'body' {
  const replacesFirst = ({ edits: [first] }: Branch): boolean =>
    first?.kind?.$case === 'replace' || first?.kind?.$case === 'delete';
  const [first] = branches;
  if (first && first.predicates.length === 0 && replacesFirst(first) && first.edits.length === 1) return 'nothing';
  const readsBytes = (branch: Branch): boolean =>
    branch.predicates.some(({ kind }) => kind?.$case === 'contains') ||
    (branch.edits.length > 0 && !replacesFirst(branch));
  return branches.some(readsBytes) ? 'body' : 'description';
}

/** Never less than it takes on the wire: a window that outgrew a message could not be applied, and no other would open. */
export function updateSizeBytes({ key, branches }: Pick<Update, 'key' | 'branches'>): number {
  return branches.reduce((sum, branch) => sum + branchSizeBytes(branch), OVERHEAD_BYTES + Buffer.byteLength(key));
}

/** How often evaluating it may copy the whole object. */
export function copiesOf({ branches }: Program): number {
  const isCopy = ({ kind }: Edit): boolean => kind?.$case !== 'replace' && kind?.$case !== 'delete';
  return branches.reduce((sum, { edits }) => sum + edits.filter(isCopy).length, 0);
}

function branchSizeBytes({ predicates, edits }: Branch): number {
  const sizes = [...predicates, ...edits].map(({ kind }) => {
    if (kind?.$case === 'replace')
      return kind.value.body.length + kind.value.attributes.length + (kind.value.annotations?.length ?? 0);
    if (kind?.$case === 'etagIn' || kind?.$case === 'etagNotIn')
      return Buffer.byteLength(kind.value.etags.join('....'));
    if (kind?.$case === 'contains' || kind?.$case === 'overwrite') return kind.value.data.length;
    return kind?.$case === 'append' ? kind.value.length : 0;
  });
  return sizes.reduce((sum, size) => sum + STEP_OVERHEAD_BYTES + size, 0);
}

/** Never throws: an object that this version cannot read is one on which no branch that looks at it holds. */
export function evaluate(update: Pick<Update, 'branches' | 'acceptedMs'>, state: ObjectState | undefined): Evaluation {
  for (const [branch, { predicates, edits }] of update.branches.entries()) {
    try {
      if (!predicates.every((predicate) => holds(predicate, state))) continue;
      const next = applyEdits(edits, state, update.acceptedMs);
      if (next !== 'unfit') return { branch, state: next };
    } catch (error) {
      if (!(error instanceof NewerFormatError)) throw error;
    }
  }
  return { branch: undefined, state };
}

function bytesOf(state: ObjectState | undefined): Uint8Array | undefined {
  if (!state) return NO_BYTES;
  return isEditable(state.description) ? state.body : undefined;
}

function holds({ kind }: Predicate, state: ObjectState | undefined): boolean {
  switch (kind?.$case) {
    case 'exists':
      return (state !== undefined) === kind.value;
    case 'etagIn':
      return state !== undefined && kind.value.etags.includes(state.description.tag);
    case 'etagNotIn':
      return state === undefined || !kind.value.etags.includes(state.description.tag);
    case 'sizeBytes':
      return (state ? decodeObject(state.description).sizeBytes : 0) === kind.value;
    case 'contains': {
      const { offset, data } = kind.value;
      const found = state && bytesOf(state)?.subarray(offset, offset + data.length);
      return found !== undefined && Buffer.compare(found, data) === 0;
    }
    default:
      return false;
  }
}

function applyEdits(
  edits: readonly Edit[],
  before: ObjectState | undefined,
  acceptedMs: number,
): ObjectState | undefined | 'unfit' {
  let state = before;
  let isDescribed = true;
  for (const { kind } of edits) {
    isDescribed = kind?.$case === 'delete' || kind?.$case === 'replace';
    if (kind?.$case === 'delete') state = undefined;
    else if (kind?.$case === 'replace') {
      const { body, ...described } = kind.value;
      if (body.length > INLINE_BODY_MAX_BYTES) return 'unfit';
      state = { description: { ...described, sizeBytes: body.length }, body };
    } else {
      const bytes = bytesOf(state);
      const body = bytes && kind && editBytes(bytes, kind);
      if (!body) return 'unfit';
      state = { description: state?.description ?? blank(), body };
    }
  }
  return isDescribed || !state?.body ? state : redescribe(state.description, state.body, acceptedMs);
}

function editBytes(
  bytes: Uint8Array,
  edit: Exclude<NonNullable<Edit['kind']>, { $case: 'replace' | 'delete' }>,
): Uint8Array | undefined {
  const { offset, data } =
    edit.$case === 'overwrite'
      ? edit.value
      : edit.$case === 'append'
        ? { offset: bytes.length, data: edit.value }
        : { offset: edit.value, data: NO_BYTES };
  const sizeBytes = edit.$case === 'truncate' ? offset : Math.max(bytes.length, offset + data.length);
  if (sizeBytes > INLINE_BODY_MAX_BYTES) return undefined;
  const edited = Buffer.alloc(sizeBytes);
  edited.set(bytes.subarray(0, sizeBytes));
  edited.set(data, offset);
  return edited;
}

function blank(): Description {
  const attributes = encodeAttributes({ lastModifiedMs: 0, headers: [], checksum: undefined });
  return { tag: '', sizeBytes: 0, attributes };
}

/** The time is the later of the two, so that updates which commute give equal descriptions in either order. */
function redescribe(before: Description, body: Uint8Array, acceptedMs: number): ObjectState {
  const { headers, lastModifiedMs } = decodeObject(before);
  const attributes = encodeAttributes({
    lastModifiedMs: Math.max(lastModifiedMs, Math.floor(acceptedMs)),
    headers,
    checksum: undefined,
  });
  const { annotations } = before;
  return { description: { tag: hash('md5', body), sizeBytes: body.length, attributes, annotations }, body };
}

/** The bytes that the first branch which brings any would have written, one edit's after another's. */
export function writtenBytes({ branches }: Program): Uint8Array {
  const bytesOfEdit = ({ kind }: Edit): Uint8Array => {
    if (kind?.$case === 'replace') return kind.value.body;
    if (kind?.$case === 'overwrite') return kind.value.data;
    return kind?.$case === 'append' ? kind.value : NO_BYTES;
  };
  const bringing = branches.find(({ edits }) => edits.some((edit) => bytesOfEdit(edit).length > 0));
  return Buffer.concat(bringing?.edits.map(bytesOfEdit) ?? []);
}
