import type { Bucket } from '../../proto/generated/ramet/v1/control.js';
import type { ObjectStore } from '../objects/object-store.js';
import type { Limits } from './limits.js';
import type { Reply } from './reply.js';
import type { S3Request } from './s3-request.js';
import type { Authentication } from './signature.js';

export interface Call {
  readonly request: S3Request;
  readonly authentication: Authentication;
  readonly store: ObjectStore;
  readonly limits: Limits;
  /** The request's bucket, if the caller may open it at this moment; otherwise it throws. */
  openBucket(): Bucket;
}

/** A request that has passed every check that its headers allow, and now needs a slot. */
export interface Work {
  /** The most that it holds in memory at once, unless it becomes a transfer. */
  readonly bufferBytes: number;
  /**
   * `body` is as sent, still framed. The client is told to continue when it is first read. `beginTransfer` is for work
   * that finds its object to be large; it throws if the gateway has no room for one more.
   */
  run(body: AsyncIterable<Buffer>, beginTransfer: () => void): Promise<Reply>;
}

export interface Operation {
  readonly name: string;
  readonly method: string;
  readonly target: 'service' | 'bucket' | 'object';
  /** The query parameter that tells it from the other operations with this method and target. */
  readonly selector?: string;
  /** The other query parameters that it honours. */
  readonly parameters?: readonly string[];
  /** The `x-amz-*`, conditional and range headers that it honours. A final `*` stands for any ending. */
  readonly headers?: readonly string[];
  readonly takesBody?: boolean;
  prepare(call: Call): Work;
}
