import type { Bucket } from '../../proto/generated/ramet/v1/control.js';
import { S3Error } from './s3-error.js';

export interface Principal {
  readonly accessKeyId: string;
  readonly secretAccessKey: string;
  /** The buckets that it opens, by name. */
  readonly buckets: Map<string, Bucket>;
  /** By credential scope. Kept here, so that they go when the secret does. */
  readonly signingKeys: Map<string, Buffer>;
}

/** Who may open which bucket, under the current configuration. */
export class Directory {
  readonly #currentBuckets: () => readonly Bucket[];
  #indexed: readonly Bucket[] | undefined;
  #principals: Map<string, Principal> = new Map();
  #bucketNames: Set<string> = new Set();

  constructor(currentBuckets: () => readonly Bucket[]) {
    this.#currentBuckets = currentBuckets;
  }

  principal(accessKeyId: string): Principal {
    this.#refresh();
    const principal = this.#principals.get(accessKeyId);
    if (principal !== undefined) return principal;
    throw new S3Error('InvalidAccessKeyId', "No bucket here has this access key. Take it from the bucket's Secret.");
  }

  /** Goes by the configuration of this moment, which may be newer than `principal`. */
  open({ accessKeyId, secretAccessKey }: Principal, bucketName: string): Bucket {
    const current = this.principal(accessKeyId);
    const bucket = current.buckets.get(bucketName);
    if (bucket !== undefined && current.secretAccessKey === secretAccessKey) return bucket;
    if (this.#bucketNames.has(bucketName)) throw new S3Error('AccessDenied', 'This access key is for another bucket.');
    throw new S3Error('NoSuchBucket', `There is no bucket "${bucketName}". Use path-style addresses: /BUCKET/KEY.`);
  }

  #refresh(): void {
    const buckets = this.#currentBuckets();
    if (buckets === this.#indexed) return;
    this.#indexed = buckets;
    this.#principals = new Map();
    this.#bucketNames = new Set();
    for (const bucket of buckets.filter(({ purge }) => !purge)) {
      this.#bucketNames.add(bucket.name);
      for (const { accessKeyId, secretAccessKey } of bucket.credentials) {
        const fresh: Principal = { accessKeyId, secretAccessKey, buckets: new Map(), signingKeys: new Map() };
        const principal = this.#principals.get(accessKeyId) ?? fresh;
        this.#principals.set(accessKeyId, principal);
        // Sharing an access key's id with a bucket is not knowing its secret.
        if (principal.secretAccessKey === secretAccessKey) principal.buckets.set(bucket.name, bucket);
      }
    }
  }
}
