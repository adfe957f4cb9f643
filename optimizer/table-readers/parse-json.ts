import { createScanner, type Node, type ParseError, parseTree, printParseErrorCode } from 'jsonc-parser';
import { cleanCell } from './cells.js';
import { refuse, refuseSize, TABLE_REGIONS_MAX } from './table-error.js';

const VALUES_MAX: number = 8 * TABLE_REGIONS_MAX ** 2;
const DEPTH_MAX: number = 16;
/** After a title or comments, if any. */
const START: RegExp = /^[ \t]*(\{\s*["'}/]|\[\s*[[{\]/])/m;

export type Json = { readonly line: number } & (
  | { readonly kind: 'cell'; readonly text: string }
  | { readonly kind: 'list'; readonly items: readonly Json[] }
  | { readonly kind: 'map'; readonly fields: readonly Field[] }
);

/** A name may occur twice, which `JSON.parse` would hide. */
export interface Field {
  readonly name: string;
  readonly value: Json;
}

/** Where JSON begins in `text`, or -1 if this is another form. */
export function findJsonStart(text: string): number {
  const start = text.slice(0, 2000).search(START);
  return start >= 0 && text.slice(0, start).split('\n').length <= 20 ? start : -1;
}

/** Takes comments, trailing commas, Python's NaN, and one object to a line. */
export function parseJson(text: string, start: number): Json {
  let json = text
    .slice(start)
    .replace(/^```\s*$/m, '')
    .replace(/(:\s?|[,[]\s?| {2})NaN\b/g, '$1null');
  const stream = /^\s*\{/.test(json) ? json.replace(/\}(?=[ \n]{0,9}\n\{)/g, '},') : json;
  if (stream !== json) json = `[${stream}\n]`;
  let [offset, line] = [0, text.slice(0, start).split('\n').length];
  // Asked only in the order of the text.
  const lineAt = (target: number): number => {
    for (; offset < target; offset++) if (json[offset] === '\n') line++;
    return line;
  };
  // The parser recurses, and keeps a node for each value.
  const scanner = createScanner(json, true);
  const closers: string[] = [];
  let valueCount = 0;
  for (scanner.scan(); scanner.getTokenOffset() < json.length; scanner.scan()) {
    const at = scanner.getTokenOffset();
    const token = json.charAt(at);
    if ('[{'.includes(token)) closers.push(token === '[' ? ']' : '}');
    if (token === closers.at(-1)) closers.pop();
    if (closers.length > DEPTH_MAX)
      refuse(lineAt(at), 'This is nested too deeply to be a table.', 'Check the brackets.');
    if (!',:]}'.includes(token) && ++valueCount > VALUES_MAX) refuseSize(lineAt(at));
  }

  const errors: ParseError[] = [];
  const tree = parseTree(json, errors, { allowTrailingComma: true });
  if (errors[0] || !tree) {
    const cause = printParseErrorCode(errors[0]?.error ?? 4)
      .replace(/(?<=[a-z])(?=[A-Z])/g, ' ')
      .toLowerCase();
    refuse(
      lineAt(errors[0]?.offset ?? 0),
      `This is not valid JSON: ${cause}.`,
      'Check the quotes, commas and brackets up to here.',
    );
  }
  const convert = ({ type, offset, value, children = [] }: Node): Json => {
    const line = lineAt(offset);
    if (type === 'array') return { kind: 'list', line, items: children.map(convert) };
    if (type !== 'object') return { kind: 'cell', line, text: cleanCell(String(value ?? '')) };
    const fields = children.map(({ children: [key, child] = [] }) => ({
      name: cleanCell(key?.value),
      value: convert(child as Node),
    }));
    return { kind: 'map', line, fields };
  };
  return convert(tree);
}
