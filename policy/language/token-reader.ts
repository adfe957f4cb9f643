import { LIMITS } from '../limits.js';
import { quote, Refusal } from '../policy-error.js';
import type { Token } from './tokens.js';

export class TokenReader {
  readonly #tokens: readonly Token[];
  #index: number = 0;
  #statementStart: number = 0;

  constructor(tokens: readonly Token[]) {
    this.#tokens = tokens;
  }

  get position(): number {
    return this.#index;
  }

  peek(ahead: number = 0): Token {
    return this.#tokens[Math.min(this.#index + ahead, this.#tokens.length - 1)] as Token;
  }

  next(): Token {
    if (this.#index - this.#statementStart >= LIMITS.statementTokens) {
      const cause = `This statement has over ${LIMITS.statementTokens} words and signs.`;
      throw new Refusal(this.#tokens[this.#statementStart] as Token, `${cause} Split it into several.`);
    }
    return this.#tokens[this.#index++] as Token;
  }

  accept(text: string): boolean {
    if (this.peek().text !== text) return false;
    this.next();
    return true;
  }

  expect(text: string, fix: string): void {
    if (!this.accept(text)) throw this.unexpected(quote(text), fix);
  }

  unexpected(wanted: string, fix: string): Refusal {
    const token = this.peek();
    const previous = this.#tokens[this.#index - 1];
    if (previous && this.#index > this.#statementStart && (token.kind === 'end' || token.line > previous.line)) {
      const place = { line: previous.line, column: previous.column + previous.text.length };
      return new Refusal(place, `Expected ${wanted} after ${quote(previous.text)}. ${fix}`);
    }
    return new Refusal(token, `Expected ${wanted}, but found ${quote(token.text)}. ${fix}`);
  }

  /** What was read from `position` on, with each run of blanks and comments as one space. */
  textSince(position: number): string {
    const tokens = this.#tokens.slice(position, this.#index);
    const touches = ({ line, column }: Token, previous: Token | undefined): boolean =>
      previous === undefined || (line === previous.line && column === previous.column + previous.text.length);
    return tokens.map((token, index) => (touches(token, tokens[index - 1]) ? '' : ' ') + token.text).join('');
  }

  /** Moves past the full stop of the present statement, wherever in it the reader stands. */
  endStatement(): void {
    this.#index = this.#statementStart;
    while (this.peek().kind !== 'end' && this.peek().text !== '.') this.#index++;
    this.#statementStart = ++this.#index;
  }
}
