import type { CorsRules, LifecycleRules } from '../../proto/generated/ramet/v1/bucket.js';
import type { Tags } from '../../proto/generated/ramet/v1/object.js';
import type { BucketRegistry } from '../buckets/bucket-registry.js';
import type { BucketSetting } from '../buckets/bucket-setting.js';
import type { Budget } from '../concurrency/budget.js';
import type { EdgeClient } from '../edge/core/edge-client.js';
import type { EdgeView } from '../edge/core/edge-view.js';
import type { ObjectStore } from '../objects/object-store.js';
import type { ObjectReader } from '../uploads/object-reader.js';
import type { OpenBucket } from './bucket-access.js';
import type { Cors } from './cors.js';
import type { Directory } from './directory.js';
import type { Limits } from './limits.js';
import type { Reply } from './reply.js';
import type { S3Request } from './s3-request.js';
import type { Authentication } from './signing/authentication.js';

export interface Settings {
  readonly cors: BucketSetting<CorsRules>;
  readonly lifecycle: BucketSetting<LifecycleRules>;
  readonly tags: BucketSetting<Tags>;
}

/** What the requests of one gateway share. */
export interface Services {
  readonly store: ObjectStore;
  readonly reader: ObjectReader;
  readonly limits: Limits;
  readonly directory: Directory;
  readonly registry: BucketRegistry;
  readonly settings: Settings;
  readonly cors: Cors;
  readonly copies: Budget;
  /** In a linearizable class. It is idle unless that has a replication policy. */
  readonly edge: EdgeClient | undefined;
  /** Then `store` is this, and the services are those of one request. */
  readonly view?: EdgeView;
}

export interface Call extends Services {
  readonly request: S3Request;
  readonly authentication: Authentication;
  /** The request's bucket, if the caller may do to it what the method implies; otherwise it rejects. */
  openBucket(): Promise<OpenBucket>;
}

export interface Exchange {
  /** As sent, still framed. The client is told to continue when it is first read. */
  readonly body: AsyncIterable<Buffer>;
  readonly isSecure: boolean;
  /** For work that finds its object to be large. It throws if the gateway has no room for one more. */
  beginTransfer(): void;
  isAbandoned(): boolean;
}

/** A request that has passed every check that its headers allow, and now needs a slot. */
export interface Work {
  /** The most that it holds in memory at once, unless it becomes a transfer. */
  readonly bufferBytes: number;
  /** It may take longer than clients wait in silence. Its reply must be XML. */
  readonly isLengthy?: boolean;
  run(exchange: Exchange): Promise<Reply>;
}

export interface Operation {
  readonly name: string;
  readonly method: string;
  readonly target: 'service' | 'bucket' | 'object';
  /** The query parameter that tells it from the other operations with this method and target. */
  readonly selector?: string;
  /** A header that does the same. */
  readonly selectorHeader?: string;
  /** The other query parameters that it honours. */
  readonly parameters?: readonly string[];
  /** The `x-amz-*`, conditional and range headers that it honours. A final `*` stands for any ending. */
  readonly headers?: readonly string[];
  readonly takesBody?: boolean;
  /** Its bucket need not exist. */
  readonly makesBucket?: boolean;
  prepare(call: Call): Work;
}

/** Work that needs the request's bucket and little memory. */
export function inBucket(call: Call, run: (bucket: OpenBucket) => Reply | Promise<Reply>): Work {
  return { bufferBytes: 0, run: async () => run(await call.openBucket()) };
}

export const NO_CONTENT: Reply = { status: 204, headers: {} };
export const OK: Reply = { status: 200, headers: {} };
