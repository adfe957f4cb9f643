/** Every bound on a policy and on its run. docs/policies.md lists them. */
export const LIMITS = {
  programCharacters: 65_536,
  statements: 500,
  /** Also bounds how deeply the parser and the interpreter recurse. */
  statementTokens: 300,
  viewDepth: 16,
  errors: 20,
  /** Rows looked at and made, for one event from outside and all that follows from it. */
  stepsPerEvent: 100_000,
  tableRowsDefault: 10_000,
  tableRows: 100_000,
  /** Of all tables together, with a charge for each row. */
  tableBytes: 64 * 2 ** 20,
  rowCharacters: 16_384,
  storedEvents: 10_000,
  subscriptions: 512,
  /** Messages and bodies asked for. */
  sendsPerSecond: 10_000,
  waitingOperations: 10_000,
  awaitedMarks: 10_000,
  awaitMs: 10_000,
  timerPeriodMsMin: 100,
  durationMs: 24 * 86_400_000,
  timeoutMs: 60_000,
} as const;
