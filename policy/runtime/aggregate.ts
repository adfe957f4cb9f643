import type { Row, Value } from '../host.js';
import { calculate, order } from '../values.js';

function least(inputs: readonly Row[], compare: (a: Row, b: Row) => number): Value {
  return inputs.reduce((best, input) => (compare(input, best) < 0 ? input : best))[0] as Value;
}

function byColumn(column: number): (a: Row, b: Row) => number {
  return (a, b) => order(a[column] as Value, b[column] as Value);
}

/** `inputs` has the aggregate's variables for each match. The result does not depend on their order. */
export function aggregate(name: string, inputs: readonly Row[]): Value {
  const sorted = (): Value[] => inputs.map(([value]) => value as Value).sort(order);
  switch (name) {
    case 'count':
      return inputs[0]?.length ? new Set(inputs.map(([value]) => value)).size : inputs.length;
    case 'sum':
      return sorted().reduce((total, value) => calculate('+', total, value), 0);
    case 'min':
      return least(inputs, byColumn(0));
    case 'max':
      return least(inputs, (a, b) => byColumn(0)(b, a));
    case 'minBy':
      return least(inputs, (a, b) => byColumn(1)(a, b) || byColumn(0)(a, b));
    default:
      return [...new Set(sorted())].join(',');
  }
}
