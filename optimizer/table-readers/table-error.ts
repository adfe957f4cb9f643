export const TABLE_REGIONS_MAX: number = 500;

/** Something in a table that its author has to change. The message gives the cause and the fix. */
export class TableError extends Error {
  /** Undefined where the fault is with the file as a whole. */
  readonly line: number | undefined;

  constructor(line: number | undefined, message: string) {
    super(message);
    this.line = line;
  }

  /** With the place in front, as `name:line: `. */
  in(name: string): TableError {
    return new TableError(this.line, `${name}${this.line === undefined ? '' : `:${this.line}`}: ${this.message}`);
  }
}

export function refuse(line: number | undefined, cause: string, fix: string): never {
  throw new TableError(line, `${cause} ${fix}`);
}

export function refuseRegionCount(line: number): never {
  const fix = 'Leave out those that cannot hold data and have no users.';
  refuse(line, `The table has more than ${TABLE_REGIONS_MAX} regions.`, fix);
}

export function refuseSize(line: number | undefined): never {
  const cause = `It holds more values than a table of ${TABLE_REGIONS_MAX} regions needs.`;
  refuse(line, cause, `Keep one figure for each pair, and no more than ${TABLE_REGIONS_MAX} regions.`);
}
