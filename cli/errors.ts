export const exitStatus = { done: 0, failure: 1, badInput: 2, noPlan: 3 } as const;

/** An expected way for a command to end. Its message is all that the user sees, so it names the cause and the fix. */
export class CommandError extends Error {
  readonly exitStatus: number = exitStatus.failure;
}

export class BadInputError extends CommandError {
  override readonly exitStatus: number = exitStatus.badInput;
}

export class NoPlanError extends CommandError {
  override readonly exitStatus: number = exitStatus.noPlan;
}
