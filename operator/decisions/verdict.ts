/** The answer to a yes-or-no question about a resource. The operator shows it as a condition. */
export interface Verdict {
  readonly holds: boolean;
  /** One CamelCase word. */
  readonly reason: string;
  /** The cause and, where a person must act, the fix. */
  readonly message: string;
  /** It cannot be told, and so does not hold. */
  readonly isUnknown?: true;
}

export function yes(reason: string, message: string): Verdict {
  return { holds: true, reason, message };
}

export function no(reason: string, message: string): Verdict {
  return { holds: false, reason, message };
}
