/** The status of a write that may take effect at any later time, or never. */
export const UNKNOWN = 0;

/** One S3 call as its client saw it; see checker/model.go. */
export interface Request {
  readonly client: number;
  readonly key: string;
  readonly method: 'get' | 'put' | 'delete';
  readonly value?: string;
  readonly ifMatch?: string;
  readonly ifAbsent?: boolean;
  readonly callUs: number;
  readonly returnUs: number;
  readonly status: number;
}

export function kindOf({ method, ifMatch, ifAbsent }: Request): string {
  return `${method}${ifMatch ? ' If-Match' : ''}${ifAbsent ? ' If-None-Match' : ''}`;
}
