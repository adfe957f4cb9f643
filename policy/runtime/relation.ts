import type { Row, Value } from '../host.js';
import { rowId } from '../values.js';

interface Index {
  readonly columns: readonly number[];
  readonly rows: Map<string, Set<Row>>;
}

function project(row: Row, columns: readonly number[]): string {
  return rowId(columns.map((column) => row[column] as Value));
}

function addToIndex({ columns, rows }: Index, row: Row): void {
  const id = project(row, columns);
  rows.set(id, (rows.get(id) ?? new Set<Row>()).add(row));
}

/** A set of rows, in the order in which they came. Each way of looking it up gets an index on first use. */
export class Relation {
  readonly #rows = new Map<string, Row>();
  readonly #indexes = new Map<string, Index>();

  constructor(rows: Iterable<Row> = []) {
    for (const row of rows) this.add(row);
  }

  get size(): number {
    return this.#rows.size;
  }

  has(row: Row): boolean {
    return this.#rows.has(rowId(row));
  }

  add(row: Row): void {
    const id = rowId(row);
    if (this.#rows.has(id)) return;
    this.#rows.set(id, row);
    for (const index of this.#indexes.values()) addToIndex(index, row);
  }

  /** `row` is one that `find` gave. */
  remove(row: Row): void {
    this.#rows.delete(rowId(row));
    for (const { columns, rows } of this.#indexes.values()) {
      const id = project(row, columns);
      const bucket = rows.get(id);
      if (bucket?.delete(row) && bucket.size === 0) rows.delete(id);
    }
  }

  find(columns: readonly number[] = [], values: Row = []): Iterable<Row> {
    if (columns.length === 0) return this.#rows.values();
    const name = columns.join();
    let index = this.#indexes.get(name);
    if (!index) {
      index = { columns, rows: new Map() };
      for (const row of this.#rows.values()) addToIndex(index, row);
      this.#indexes.set(name, index);
    }
    return index.rows.get(rowId(values)) ?? [];
  }
}
