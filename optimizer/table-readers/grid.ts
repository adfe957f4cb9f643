export type Separator = '|' | '\t' | ';' | ',' | ' ';

export interface Span {
  readonly start: number;
  readonly end: number;
}

export interface Row {
  readonly line: number;
  readonly cells: readonly string[];
  /** Where spaces part the cells, an empty one leaves no trace but in the places of the others. */
  readonly spans?: readonly Span[] | undefined;
}

/** A table as rows of cells, with no empty rows and no comments. */
export interface Grid {
  readonly rows: readonly Row[];
  /** Undefined for JSON. */
  readonly separator?: Separator;
  /** All of the file, for what titles and comments say. */
  readonly lines: readonly string[];
}

/** What a table says of one round trip. The two ends are names of Regions. */
export interface Entry {
  readonly line: number;
  readonly from: string;
  readonly to: string;
  readonly cell: string;
  /** What a heading or title gives as the unit. */
  readonly msPerUnit: number | undefined;
}
