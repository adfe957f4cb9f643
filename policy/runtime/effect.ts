import type { Row } from '../host.js';
import type { Rule } from '../program.js';
import { asText } from '../values.js';

/** One head that a rule made: an event, a change to a table, or an action. */
export interface Effect {
  readonly name: string;
  readonly row: Row;
  /** Of the rule, unless that ran at another replica. */
  readonly line?: number;
  readonly destination?: string;
  readonly awaitedMark?: string;
  /** The columns that `row` stands for, in a delete. */
  readonly deletes?: readonly number[];
}

export function toEffect({ head, line, isAddressed, awaits, deletes }: Rule, output: Row): Effect {
  const row = [...output];
  const awaitedMark = awaits ? asText(row.pop()) : undefined;
  const destination = isAddressed ? asText(row.pop()) : undefined;
  return { name: head, row, line, destination, awaitedMark, deletes };
}
