import solverModule from 'javascript-lp-solver';

// The package's types describe its CommonJS build, in which the solver lies one level deeper.
const solver = solverModule as unknown as typeof solverModule.default;

/** Take at most `room` sites from the groups, so that each demand gets what it needs. */
export interface CoveringProgram {
  /** For each group of interchangeable sites, the demands that they serve. */
  readonly serves: readonly (readonly number[])[];
  /** For each group, how many sites it has left. */
  readonly stock: readonly number[];
  /** For each demand, how many more sites it needs. */
  readonly needs: readonly number[];
  readonly room: number;
}

export interface Relaxation {
  /** For each group, the fractional number of sites taken. */
  readonly amounts: readonly number[];
  /** For each demand, its dual value. */
  readonly prices: readonly number[];
}

class Stalled extends Error {}

/**
 * Solves the linear relaxation for the fewest sites. The answer is only advice, which the caller checks in whole
 * numbers, and the caller does the branching: javascript-lp-solver 1.0.3 reports a cycle in its simplex as
 * "infeasible", misses longer cycles, and looks at its timeout only between nodes.
 */
export function solveRelaxation({ serves, stock, needs }: CoveringProgram): Relaxation | undefined {
  const model = new solver.Model();
  model.usePresolve = false;
  model.checkForCycles = false;
  const rows = needs.map((need) => (need > 0 ? model.greaterThan(need) : undefined));
  const variables = serves.map((demands, group) => {
    const available = stock[group] as number;
    const mostNeeded = Math.max(0, ...demands.map((demand) => needs[demand] as number));
    if (available === 0 || mostNeeded === 0) return undefined;
    const variable = model.addVariable(1, String(group));
    for (const demand of demands) rows[demand]?.addTerm(1, variable);
    if (available < mostNeeded) model.smallerThan(available).addTerm(1, variable);
    return variable;
  });

  // Counting pivots bounds the call without making its result depend on the clock.
  const { tableau } = model;
  const pivot = tableau.pivot.bind(tableau);
  let pivotsLeft = 10 * (model.nConstraints + model.nVariables);
  tableau.pivot = (row: number, column: number): void => {
    if (pivotsLeft-- === 0) throw new Stalled();
    pivot(row, column);
  };
  try {
    model.solve();
  } catch (error) {
    if (error instanceof Stalled) return undefined;
    throw error;
  }

  // A demand's price is the reduced cost of its slack, in the tableau's first row.
  const priceOf = (column: number): number => (column > 0 ? -(tableau.matrix[column] as number) : 0);
  return {
    amounts: variables.map((variable) => variable?.value ?? 0),
    prices: rows.map((row) => (row ? priceOf(tableau.colByVarIndex[row.index] as number) : 0)),
  };
}

/**
 * Whether `prices` prove that the program has no solution: what is needed is worth more than the `room` most valuable
 * sites. That holds for any prices that are not negative, so rounding them to whole numbers leaves the proof exact.
 */
export function refutes(prices: readonly number[], { serves, stock, needs, room }: CoveringProgram): boolean {
  const weights = prices.map((price) => (price > 0 ? Math.round(Math.min(price, 1000) * 720_720) : 0));
  let shortfall = needs.reduce((sum, need, demand) => sum + need * (weights[demand] as number), 0);
  const groups = serves.map((demands, group) => ({
    worth: demands.reduce((sum, demand) => sum + (weights[demand] as number), 0),
    available: stock[group] as number,
  }));
  let roomLeft = room;
  for (const { worth, available } of groups.sort((a, b) => b.worth - a.worth)) {
    const taken = Math.min(available, roomLeft);
    shortfall -= taken * worth;
    roomLeft -= taken;
  }
  return shortfall > 0;
}
