export type FieldPath = readonly (string | number)[];

/** Something in a resource that its author has to change. `cause` and `fix` are whole sentences. */
export interface Problem {
  readonly resource: { readonly kind: string; readonly name: string };
  readonly path: FieldPath;
  readonly cause: string;
  readonly fix: string;
}

export interface BadInput {
  readonly kind: 'bad-input';
  readonly problems: readonly Problem[];
}

/** Users' text for a message: short, on one line, and with nothing in it that a terminal would act on or hide. */
export function quote(text: string): string {
  const escapeCharacter = (character: string): string => `\\u{${character.codePointAt(0)?.toString(16)}}`;
  return JSON.stringify(text.length > 70 ? `${text.slice(0, 70)}…` : text).replace(
    /(?! )[\p{C}\p{Z}]/gu,
    escapeCharacter,
  );
}

export function formatPath(path: FieldPath): string {
  const formatStep = (step: string | number): string => {
    if (typeof step === 'number') return `[${step}]`;
    return /^[\w-]{1,70}$/.test(step) ? `.${step}` : `[${quote(step)}]`;
  };
  return path.map(formatStep).join('').replace(/^\./, '');
}

export function describeProblem({ resource, path, cause, fix }: Problem): string {
  return `${resource.kind} ${quote(resource.name)}: ${formatPath(path)}: ${cause} ${fix}`;
}

/** "a, b and c", or "a, b, c and 9 more". */
export function listNames(names: readonly string[], conjunction: 'and' | 'or' = 'and', shownMax: number = 8): string {
  const shown = names.length > shownMax + 1 ? [...names.slice(0, shownMax), `${names.length - shownMax} more`] : names;
  return shown.length < 2 ? shown.join('') : `${shown.slice(0, -1).join(', ')} ${conjunction} ${shown.at(-1)}`;
}
