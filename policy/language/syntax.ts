import type { Value } from '../host.js';
import type { Place } from '../policy-error.js';

export type Arithmetic = '+' | '-' | '*' | '/' | '%';
export type Comparator = '==' | '!=' | '<' | '<=' | '>' | '>=';

/** A name with or without arguments: a constant, a function, an event, a table, a test or an action. */
export interface Atom extends Place {
  readonly kind: 'atom';
  readonly name: string;
  readonly terms: readonly Term[];
}

export interface Variable extends Place {
  readonly kind: 'variable';
  readonly name: string;
}

export type Term =
  | Atom
  | Variable
  | (Place & { readonly kind: 'value'; readonly value: Value })
  | (Place & { readonly kind: 'aggregate'; readonly name: string; readonly over: readonly Variable[] })
  | (Place & { readonly kind: 'arithmetic'; readonly operator: Arithmetic; readonly left: Term; readonly right: Term });

export type Literal =
  | Atom
  | (Place & { readonly kind: 'not' | 'await' | '+' | '-'; readonly atom: Atom })
  | (Place & { readonly kind: 'assign'; readonly variable: Variable; readonly term: Term })
  | (Place & { readonly kind: 'compare'; readonly comparator: Comparator; readonly left: Term; readonly right: Term });

/** Holds if any of its literals does. */
export interface Clause {
  readonly literals: readonly [Literal, ...Literal[]];
  readonly text: string;
}

export interface RuleStatement {
  readonly kind: 'rule' | 'delete' | 'view';
  readonly head: Atom;
  readonly at?: Term;
  readonly body: readonly Clause[];
}

export interface TableStatement {
  readonly kind: 'table';
  readonly name: Atom;
  readonly columns: readonly { readonly name: string; readonly isKey: boolean }[];
  readonly expires?: Term;
  readonly size?: Term;
}

export interface BlockStatement {
  readonly kind: 'block';
  readonly point: Atom;
  readonly conditions: readonly Clause[];
  readonly timeout: Term;
  readonly proceeds: boolean;
}

export type Statement =
  | RuleStatement
  | TableStatement
  | BlockStatement
  | { readonly kind: 'const' | 'timer'; readonly name: Atom; readonly term: Term };
