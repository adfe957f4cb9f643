import type { Condition, WriteOutcome } from '../../../dataplane/store/key-value-store.js';

/** What a key holds, by its tag; `undefined` where it is absent. */
export type Content = string | undefined;

export type Operation = { readonly start: number; readonly end: number } & (
  | { readonly kind: 'read'; readonly content: Content }
  | {
      readonly kind: 'write';
      readonly content: Content;
      readonly condition: Condition;
      /** Absent where the client never learned it: then the write may take effect at any later time, or never. */
      readonly outcome: WriteOutcome | undefined;
    }
);

type Write = Extract<Operation, { kind: 'write' }>;

function outcomeIn(state: Content, condition: Condition): WriteOutcome {
  if (condition.kind === 'always') return 'applied';
  if (state === undefined) return condition.kind === 'present' || condition.kind === 'tagIn' ? 'missing' : 'applied';
  if (condition.kind === 'absent') return 'conditionFailed';
  if (condition.kind === 'present') return 'applied';
  return condition.tags.includes(state) === (condition.kind === 'tagIn') ? 'applied' : 'conditionFailed';
}

const fits = (operation: Operation, state: Content) =>
  operation.kind === 'read' ? operation.content === state : outcomeIn(state, operation.condition) === operation.outcome;

const changes = (operation: Operation) => operation.kind === 'write' && operation.outcome === 'applied';

const STEPS_MAX = 2_000_000;

/** Gives one name to all contents that no read or condition tells apart. */
function mergeUnseen(history: readonly Operation[]): Operation[] {
  const named = (operation: Operation) =>
    operation.kind === 'read' ? [operation.content] : 'tags' in operation.condition ? operation.condition.tags : [];
  const seen = new Set([undefined, ...history.flatMap(named)]);
  return history.map((operation) => (seen.has(operation.content) ? operation : { ...operation, content: '\0unseen' }));
}

/** Searches for an order of one key's operations, as Wing and Gong do, remembering the states that led nowhere. */
export function isLinearizable(recorded: readonly Operation[]): boolean {
  const history = mergeUnseen(recorded).sort((left, right) => left.start - right.start);
  const isDoubtful = (operation: Operation): operation is Write => operation.kind === 'write' && !operation.outcome;
  const doubtful = history.filter(isDoubtful);
  const certain = history.filter((operation) => !isDoubtful(operation));
  const likeness = doubtful.map(({ content, condition }) => JSON.stringify([content, condition]));
  let steps = 0;
  const isDone = certain.map(() => false);
  /** For each set of finished operations and state, the sets of doubtful writes that it has been tried with. */
  const tried = new Map<string, bigint[]>();

  function search(first: number, state: Content, used: bigint): boolean {
    if (++steps > STEPS_MAX) throw new Error('The history has too many orders to check.');
    while (isDone[first]) first++;
    if (first === certain.length) return true;
    const open: number[] = [];
    let firstEnd = Number.POSITIVE_INFINITY;
    for (let index = first; index < certain.length && certain[index].start < firstEnd; index++) {
      if (isDone[index]) continue;
      open.push(index);
      firstEnd = Math.min(firstEnd, certain[index].end);
    }
    const take = (index: number, next: Content) => {
      isDone[index] = true;
      const isFound = search(first, next, used);
      isDone[index] = false;
      return isFound;
    };
    // What fits and changes nothing cannot be in the way of anything else.
    const harmless = open.find((index) => !changes(certain[index]) && fits(certain[index], state));
    if (harmless !== undefined) return take(harmless, state);

    const name = `${open} ${state}`;
    const earlier = tried.get(name) ?? [];
    if (earlier.some((subset) => (subset & used) === subset)) return false;
    tried.set(name, [...earlier, used]);
    if (open.some((index) => fits(certain[index], state) && take(index, certain[index].content))) return true;
    // A doubtful write can always be put off, so it is tried only where something does not fit without it.
    if (open.every((index) => fits(certain[index], state))) return false;
    // Of writes that are alike any one will do. Trying every subset of them would take exponential time.
    const triedHere = new Set<string>();
    return doubtful.some((write, index) => {
      const bit = 1n << BigInt(index);
      if (used & bit || write.start > firstEnd || outcomeIn(state, write.condition) !== 'applied') return false;
      if (write.content === state || triedHere.has(likeness[index])) return false;
      triedHere.add(likeness[index]);
      return search(first, write.content, used | bit);
    });
  }
  return search(0, undefined, 0n);
}
