import {
  type Document,
  isAlias,
  isMap,
  isNode,
  isScalar,
  isSeq,
  Lexer,
  LineCounter,
  parseAllDocuments,
  visit,
} from 'yaml';
import { messageOf } from '../../operator/error-message.js';
import { type FieldPath, quote } from '../../optimizer/problem.js';
import { BadInputError } from '../errors.js';
import { findSourceOffset, type TextSource } from './text-source.js';

const ALIASES_MAX: number = 1000;
const TOKENS_MAX: number = 500_000;
const NESTING_MAX: number = 200;

const SYNTAX_FIXES: Readonly<Record<string, string>> = {
  TAB_AS_INDENT: 'Indent with spaces.',
  BAD_INDENT: 'Line up the fields of one level, and close every bracket.',
  BLOCK_AS_IMPLICIT_KEY: 'Check the indentation here and in the next line, and quote a value that has ": " in it.',
  MULTILINE_IMPLICIT_KEY: 'Check that the field has a colon and a space after its name.',
  RESOURCE_EXHAUSTION: 'Nest less deeply.',
};

/** What comes along when YAML is copied from a web page, and gets a puzzling message from the parser. */
const PASTE_FIXES: readonly (readonly [RegExp, string])[] = [
  [/^\s*```/, 'Remove the Markdown fence (```).'],
  [/\u00a0/, 'Replace the no-break spaces in this line with plain ones.'],
  [/^\s*\/[/*]/, 'Begin a comment with "#".'],
];

export interface SourceValue {
  readonly value: unknown;
  /** "file:line" of the field, or of the nearest field around it that the file has. */
  readonly locate: (path: FieldPath) => string;
  /** How the text field at `path` is written, if the file has it there. */
  readonly findText: (path: FieldPath) => TextSource | undefined;
}

/** `node` is there only if the whole path is. */
function findField(document: Document, path: FieldPath): { readonly offset: number; readonly node?: unknown } {
  let node: unknown = document.contents;
  let offset = document.contents?.range?.[0] ?? 0;
  for (const step of path) {
    if (isAlias(node)) node = node.resolve(document);
    const pair = isMap(node) ? node.items.find(({ key }) => isScalar(key) && String(key.value) === step) : undefined;
    const start = isSeq(node) ? node.items[Number(step)] : pair?.key;
    if (!isNode(start)) return { offset };
    offset = start.range?.[0] ?? offset;
    node = pair ? pair.value : start;
  }
  return { offset, node: isAlias(node) ? node.resolve(document) : node };
}

/** The parser's own checks for repeated keys and for aliases take quadratic time, and give no line for an alias. */
function checkNodes(document: Document, refuse: (node: unknown, message: string) => never): void {
  let aliasCount = 0;
  visit(document, {
    Collection(_, collection, ancestors): void {
      if (ancestors.length > NESTING_MAX) refuse(collection, 'This is nested too deeply to be a resource.');
      if (!isMap(collection)) return;
      const names = new Set<string>();
      for (const { key } of collection.items) {
        if (!isScalar(key))
          refuse(key ?? collection, 'A field name must be plain text. If this is a template, render it first.');
        const name = String(key.value);
        if (names.has(name))
          refuse(key, `${quote(name)} is given twice. Keep one, or put "---" between two resources.`);
        if (typeof key.value !== 'symbol') names.add(name);
      }
    },
    Alias(_, alias): void {
      if (++aliasCount > ALIASES_MAX) refuse(alias, `There are over ${ALIASES_MAX} aliases. Write the values out.`);
    },
  });
}

/** The parser's time and memory go by tokens, and a file of modest size can hold millions. */
function checkTokenCount(text: string, fileName: string): void {
  let count = 0;
  for (const _ of new Lexer().lex(text)) {
    if (++count > TOKENS_MAX)
      throw new BadInputError(`${fileName}: It holds too many values. Split it into smaller files.`);
  }
}

/** Every document of a YAML or JSON file but the empty ones. */
export function parseDocuments(text: string, fileName: string): SourceValue[] {
  checkTokenCount(text, fileName);
  const lineCounter = new LineCounter();
  const at = (offset: number): string => `${fileName}:${lineCounter.linePos(offset).line}`;
  const refuse = (node: unknown, message: string): never => {
    throw new BadInputError(`${at(isNode(node) ? (node.range?.[0] ?? 0) : 0)}: ${message}`);
  };
  // One JSON object after another, as jq prints them, is a stream to kubectl too. The line numbers stay as they are.
  const yaml = /^\s*\{/.test(text) ? text.replace(/(?<=\}[ \n]{0,9}\n)\{/g, '--- {') : text;
  const documents = parseAllDocuments(yaml, { lineCounter, merge: true, uniqueKeys: false, prettyErrors: false });

  return documents.flatMap((document): SourceValue[] => {
    const [error] = document.errors;
    if (error) {
      const cause = error.message.slice(0, 200).replace(/\p{Cc}/gu, ' ');
      const line = yaml.split('\n')[lineCounter.linePos(error.pos[0]).line - 1]?.slice(0, 1000) ?? '';
      const pasteFix = PASTE_FIXES.find(([pattern]) => pattern.test(line))?.[1];
      const fix = pasteFix ?? SYNTAX_FIXES[error.code] ?? 'Check the quotes, brackets and indentation up to here.';
      throw new BadInputError(`${at(error.pos[0])}: This is not valid YAML or JSON: ${cause}. ${fix}`);
    }
    checkNodes(document, refuse);
    let value: unknown;
    try {
      value = document.toJS({ maxAliasCount: ALIASES_MAX });
    } catch (error) {
      const cause = `The aliases of this document cannot be expanded: ${quote(messageOf(error))}.`;
      refuse(document.contents, `${cause} Set each anchor earlier in the same document, or write the values out.`);
    }
    const locate = (path: FieldPath): string => at(findField(document, path).offset);
    const findText = (path: FieldPath): TextSource | undefined => {
      const { node } = findField(document, path);
      if (!isScalar(node) || typeof node.value !== 'string') return undefined;
      return {
        isFolded: node.type === 'BLOCK_FOLDED',
        locate(place): string {
          const { line, col } = lineCounter.linePos(findSourceOffset(yaml, node, place));
          const addedLength = (yaml.split('\n')[line - 1]?.length ?? 0) - (text.split('\n')[line - 1]?.length ?? 0);
          return `${fileName}:${line}:${col - addedLength}`;
        },
      };
    };
    return value === null ? [] : [{ value, locate, findText }];
  });
}
