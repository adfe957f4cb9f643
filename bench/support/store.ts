import { type Answer, type BucketKeys, LeanClient, signRequest } from './lean-client.js';

/** A request that the store refused or did not answer, as opposed to one that it answered wrongly. */
export class RequestFailure extends Error {}

/** Carries one request at a time. */
export interface Session {
  put(key: string, body: Buffer): Promise<void>;
  /** Undefined where there is no such key. */
  get(key: string): Promise<Buffer | undefined>;
  close(): void;
}

export interface S3Session extends Session {
  delete(key: string): Promise<void>;
}

/** Ramet or a peer, as the load generator sees it. */
export interface Store {
  readonly name: string;
  readonly pids: readonly number[];
  /** Clients are dealt to its endpoints in turn. */
  connect(clientIndex: number): Session;
  diskBytes(): number;
  /** The part of those that is a log, which stops growing with the data once it is long enough to be cut. */
  logBytes?(): number;
}

export function bodyOf({ status, body }: Answer): Buffer {
  if (status === 200 || status === 204) return body;
  throw new RequestFailure(status === 0 ? 'No answer came.' : `Status ${status}: ${body.subarray(0, 300)}`);
}

export function connectToS3(endpoint: string, bucket: BucketKeys): S3Session {
  const client = new LeanClient(endpoint);
  return {
    async put(key: string, body: Buffer): Promise<void> {
      bodyOf(await client.send(signRequest(bucket, 'PUT', key, body)));
    },
    async get(key: string): Promise<Buffer | undefined> {
      const answer = await client.send(signRequest(bucket, 'GET', key));
      return answer.status === 404 ? undefined : bodyOf(answer);
    },
    async delete(key: string): Promise<void> {
      bodyOf(await client.send(signRequest(bucket, 'DELETE', key)));
    },
    close: (): void => client.close(),
  };
}
