export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** As a clause, with no full stop. */
export function causeOf(error: unknown): string {
  const isTimeout = error instanceof Error && error.name === 'AbortError';
  return isTimeout ? 'no answer came in time' : messageOf(error).replace(/\.$/, '');
}
