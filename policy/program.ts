import type { BlockingPoint, Value } from './host.js';
import type { Arithmetic, Comparator } from './language/syntax.js';

/** A variable is a slot in the bindings of its rule. */
export type Expression =
  | { readonly kind: 'value'; readonly value: Value }
  | { readonly kind: 'slot'; readonly slot: number }
  | { readonly kind: 'call'; readonly name: string; readonly inputs: readonly Expression[] }
  | {
      readonly kind: 'arithmetic';
      readonly operator: Arithmetic;
      readonly left: Expression;
      readonly right: Expression;
    };

export interface Pattern {
  readonly name: string;
  /** Columns whose values are known before a row is looked at, so that an index finds the rows. */
  readonly given: readonly { readonly column: number; readonly expression: Expression }[];
  readonly binds: readonly { readonly column: number; readonly slot: number }[];
  /** Columns that depend on what this same pattern binds. */
  readonly checks: Pattern['given'];
}

export interface Staleness {
  readonly kind: 'maxStaleness';
  readonly nodes: string;
  readonly count: number | 'all';
  readonly boundMs: number;
}

export interface Raised {
  readonly kind: 'bAction';
  readonly pattern: Pattern;
  readonly length: number;
}

export type Step =
  | { readonly kind: 'join'; readonly pattern: Pattern }
  | { readonly kind: 'assign'; readonly slot: number; readonly expression: Expression }
  | { readonly kind: 'compare'; readonly comparator: Comparator; readonly left: Expression; readonly right: Expression }
  | { readonly kind: 'test'; readonly name: string; readonly inputs: readonly Expression[] }
  | { readonly kind: 'not'; readonly step: Step }
  | { readonly kind: 'or'; readonly steps: readonly Step[] };

export interface Aggregate {
  readonly name: string;
  readonly column: number;
  readonly slots: readonly number[];
  /** The event alone fixes the other columns, so a count of nothing gives a row with 0. */
  readonly countsNothing: boolean;
}

/** What makes rows: a view's rule, or the part of a rule that follows its event. */
export interface Query {
  readonly line: number;
  readonly steps: readonly Step[];
  /** All columns but the aggregate's. For a delete, those that are not "_". */
  readonly outputs: readonly Expression[];
  readonly aggregate?: Aggregate;
}

/** Its query's rows end with the destination, if `isAddressed`, and then with the mark, if `awaits`. */
export interface Rule extends Query {
  readonly event: Pattern;
  readonly head: string;
  readonly isAddressed: boolean;
  readonly awaits: boolean;
  /** For a delete: the columns that `outputs` stand for. */
  readonly deletes?: readonly number[];
}

export interface View {
  readonly queries: readonly Query[];
  /** The tables under it, at any depth. */
  readonly tables: ReadonlySet<string>;
  readonly isVolatile: boolean;
}

export interface Table {
  readonly keyColumns: readonly number[];
  readonly rowsMax: number;
  readonly expiresMs?: number;
}

export interface Condition {
  /** What operationBlock calls it: the first name in it. */
  readonly name: string;
  readonly text: string;
  readonly alternatives: readonly (Step | Staleness | Raised)[];
}

/** In its conditions, slot 0 is Key and slot 1 is Id. */
export interface Gate {
  readonly line: number;
  readonly conditions: readonly Condition[];
  readonly timeoutMs: number;
  readonly proceeds: boolean;
}

/** A checked program. It is data, which the engine interprets. */
export interface Policy {
  /** Of the text. Replicas that run different texts ignore each other's messages. */
  readonly fingerprint: number;
  readonly tables: ReadonlyMap<string, Table>;
  readonly views: ReadonlyMap<string, View>;
  readonly timerPeriodsMs: ReadonlyMap<string, number>;
  /** By event. The events of a table or view are "+name" and "-name". */
  readonly rules: ReadonlyMap<string, readonly Rule[]>;
  /** How many arguments each event of the policy's own has. */
  readonly eventLengths: ReadonlyMap<string, number>;
  readonly gates: ReadonlyMap<BlockingPoint, Gate>;
  /** Rules, with those of views. */
  readonly ruleCount: number;
  readonly conditionCount: number;
}
