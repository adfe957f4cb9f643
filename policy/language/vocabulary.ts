import type { BlockingPoint } from '../host.js';

export interface Signature {
  readonly columns: readonly string[];
  /** It takes any number of further arguments, up to this many in all. */
  readonly lengthMax?: number;
}

export const BLOCKING_POINTS: readonly BlockingPoint[] = [
  'readNow',
  'readEnd',
  'writeBefore',
  'writeEnd',
  'applyUpdate',
];
export const POINTS_WITH_UPDATE: readonly BlockingPoint[] = ['writeEnd', 'applyUpdate'];

/** Columns of built-in names that take only a few values. */
export const CHOICES: ReadonlyMap<string, readonly string[]> = new Map<string, readonly string[]>([
  ['Point', BLOCKING_POINTS],
  ['State', ['tentative', 'sequenced']],
  ['Kind', ['inval', 'body']],
  ['Reason', ['removed', 'failed']],
  ['CatchUp', ['log', 'checkpoint']],
]);

/** Each is written as it is called. A column that ends in "?" is optional, and "..." stands for further ones. */
function signatures(...forms: string[]): ReadonlyMap<string, Signature> {
  return new Map(
    forms.map((form): [string, Signature] => {
      const [name = '', ...words] = form.split(/[(), ]+/).filter(Boolean);
      const columns = words.filter((word) => /\w$/.test(word));
      return [name, { columns, lengthMax: words.includes('...') ? 16 : words.length }];
    }),
  );
}

export const TRIGGERS: ReadonlyMap<string, Signature> = signatures(
  'start',
  'operationBlock(Key, Id, Point, Condition)',
  'write(Key, Update)',
  'delete(Key, Update)',
  'invalArrives(Source, Key, Origin, Update, State)',
  'sendBodySuccess(Source, Key)',
  'sendBodyFailed(Source, Key)',
  'subscriptionStart(Source, Destination, Prefix, Kind)',
  'subscriptionCaughtUp(Source, Destination, Prefix)',
  'subscriptionEnd(Source, Destination, Prefix, Kind, Reason)',
);

export const ACTIONS: ReadonlyMap<string, Signature> = signatures(
  'addInvalSub(Source, Prefix, CatchUp)',
  'removeInvalSub(Source, Prefix)',
  'addBodySub(Source, Prefix)',
  'removeBodySub(Source, Prefix)',
  'sendBody(Source, Destination, Key)',
  'assignSeq(Update)',
  'bAction(Name, ...)',
  'writeEvent(Object, Name, ...)',
  'readEvent(Object)',
  'readAndWatchEvent(Object)',
  'stopWatch(Object)',
  'deleteEvents(Object)',
);

export const BUILT_IN_TABLES: ReadonlyMap<string, Signature> = signatures(
  'replica(Name, Index)',
  'peer(Name, RoundTripMs)',
  'unsequenced(Origin, Update, AgeMs)',
);

export const TESTS: ReadonlyMap<string, Signature> = signatures(
  'isValid(Key, Update?)',
  'isComplete(Key)',
  'isSequenced(Key, Update?)',
  'knows(Mark)',
  'startsWith(Text, Prefix)',
  'maxStaleness(Nodes, Count, Duration)',
);

export const FUNCTIONS: ReadonlyMap<string, Signature> = signatures(
  'self',
  'core',
  'now',
  'mark',
  'random',
  'floor(Number)',
  'hash(Value)',
  'folder(Key, Depth)',
);

export const AGGREGATES: ReadonlyMap<string, Signature> = signatures(
  'count(Any?)',
  'sum(Number)',
  'min(Value)',
  'max(Value)',
  'minBy(Value, Cost)',
  'list(Value)',
);

/** Their answers change with no change to a table. */
export const VOLATILE: ReadonlySet<string> = new Set([
  'now',
  'mark',
  'knows',
  'isValid',
  'isComplete',
  'isSequenced',
  'unsequenced',
]);

export const KEYWORDS: readonly string[] = ['const', 'table', 'timer', 'view', 'block', 'not', 'or', 'await', 'all'];
