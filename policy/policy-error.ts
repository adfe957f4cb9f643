import { distance } from 'fastest-levenshtein';

/** Both count from 1. */
export interface Place {
  readonly line: number;
  readonly column: number;
}

export interface PolicyError extends Place {
  /** The cause and the fix. */
  readonly message: string;
}

/** Ends the reading of one statement. */
export class Refusal extends Error {
  readonly error: PolicyError;

  constructor({ line, column }: Place, message: string) {
    super(message);
    this.error = { line, column, message };
  }
}

/** Runs `work`, and adds its refusal, if any, to `errors`. */
export function collect(errors: PolicyError[], work: () => void): void {
  try {
    work();
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    errors.push(error.error);
  }
}

/** Writes what a terminal would obey or hide as JSON escapes. */
export function escapeControls(text: string): string {
  const escapeUnit = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return text.replace(/[\p{Cc}\p{Cf}\u2028\u2029]/gu, (character) => character.split('').map(escapeUnit).join(''));
}

/** Text of a user, short and safe to print on a terminal. */
export function quote(text: string): string {
  return escapeControls(JSON.stringify(text.length > 80 ? `${text.slice(0, 80)}…` : text));
}

export function listChoices(choices: readonly string[]): string {
  return choices.length < 2 ? choices.join('') : `${choices.slice(0, -1).join(', ')} or ${choices.at(-1)}`;
}

/** A guess at what a misspelt name meant, or else `otherwise`. */
export function suggest(name: string, known: Iterable<string>, otherwise: string): string {
  let best: string | undefined;
  let least = Math.min(3, Math.ceil(name.length / 3)) + 1;
  for (const candidate of known) {
    const edits = distance(name.toLowerCase(), candidate.toLowerCase());
    if (candidate !== name && edits < least && edits < name.length) [best, least] = [candidate, edits];
  }
  return best === undefined ? otherwise : `Did you mean ${quote(best)}?`;
}
