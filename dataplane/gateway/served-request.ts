/** What a gateway tells of each request as its reply begins. It holds nothing that a client chose. */
export interface ServedRequest {
  /** The S3 operation's name, or `Other` where the request was refused before that was known. */
  readonly operation: string;
  readonly status: number;
  /** From the end of its headers. */
  readonly durationMs: number;
  /** It moved an object that is too large for the plan's latencies to apply. */
  readonly isTransfer: boolean;
  /** The region's edge answered it, so the plan's latencies do not apply either. */
  readonly isLocal?: boolean | undefined;
  /** The bodies' lengths, as declared. */
  readonly receivedBytes: number;
  readonly sentBytes: number;
}

export type Access = 'read' | 'write';

const ACCESSES: Readonly<Record<string, Access>> = { GetObject: 'read', HeadObject: 'read', PutObject: 'write' };

/** Undefined unless it is one of the requests whose time a plan predicts. */
export function plannedAccessOf({ operation, status, isTransfer, isLocal }: ServedRequest): Access | undefined {
  return status < 300 && !isTransfer && !isLocal ? ACCESSES[operation] : undefined;
}
