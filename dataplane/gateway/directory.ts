import type { Account, Bucket, Configuration } from '../../proto/generated/ramet/v1/control.js';
import { S3Error } from './s3-error.js';

export type Tenants = Pick<Configuration, 'buckets' | 'accounts' | 'domains' | 'areKeysLost'>;
export type Intent = 'read' | 'write';

export interface Principal {
  readonly accessKeyId: string;
  readonly secretAccessKey: string;
  readonly isReadOnly: boolean;
  /** The id of its Bucket or Account. */
  readonly ownerId: string;
  /** It has one of these two. */
  readonly bucket: Bucket | undefined;
  readonly account: Account | undefined;
  /** By credential scope. Kept here, so that they go when the secret does. */
  readonly signingKeys: Map<string, Buffer>;
}

export function foreignBucket(): S3Error {
  return new S3Error('AccessDenied', 'This access key is for another bucket.');
}

export function noSuchBucket(name: string): S3Error {
  const fix = "For addresses such as BUCKET.HOST, the host must be among the class's spec.s3.domains.";
  return new S3Error('NoSuchBucket', `There is no bucket "${name}". ${fix}`);
}

function keysLost(): S3Error {
  const cause = "The bucket's class has lost more volumes than it can spare.";
  return new S3Error('ServiceUnavailable', `${cause} Its administrator can see the ways on in its condition DataLost.`);
}

/** Whose each access key is, under the current configuration. */
export class Directory {
  readonly #tenants: () => Tenants;
  #indexed: Omit<Tenants, 'domains'> | undefined;
  #principals: Map<string, Principal> = new Map();
  #buckets: Map<string, Bucket> = new Map();

  constructor(tenants: () => Tenants) {
    this.#tenants = tenants;
  }

  get domains(): readonly string[] {
    return this.#tenants().domains;
  }

  get hasAccounts(): boolean {
    return this.#tenants().accounts.length > 0;
  }

  /** Among the Bucket resources. */
  bucket(name: string): Bucket | undefined {
    this.#refresh();
    return this.#buckets.get(name);
  }

  principal(accessKeyId: string): Principal {
    this.#refresh();
    const principal = this.#principals.get(accessKeyId);
    if (principal !== undefined) return principal;
    const fix = "Take it from the Bucket's or Account's Secret, which has changed if the keys were rotated.";
    throw new S3Error('InvalidAccessKeyId', `This access key is not known here. ${fix}`);
  }

  /** The principal under the configuration of this moment, which may be newer. */
  current({ accessKeyId, secretAccessKey, ownerId }: Principal, intent: Intent): Principal {
    const current = this.principal(accessKeyId);
    if (current.secretAccessKey !== secretAccessKey || current.ownerId !== ownerId) throw foreignBucket();
    if (intent === 'write' && current.isReadOnly) throw new S3Error('AccessDenied', 'This access key is read-only.');
    return current;
  }

  /** After a loss an edge or an old volume would still answer, and could call an object or a bucket absent. */
  requireKeys(): void {
    if (this.#tenants().areKeysLost) throw keysLost();
  }

  /** Refuses what can be refused without asking the store. */
  screen(principal: Principal, bucketName: string, intent: Intent): void {
    const { bucket, account } = this.current(principal, intent);
    this.requireKeys();
    if (account || bucket?.name === bucketName) return;
    if (this.#buckets.has(bucketName)) throw foreignBucket();
    if (!this.hasAccounts) throw noSuchBucket(bucketName);
  }

  #refresh(): void {
    const { buckets, accounts } = this.#tenants();
    if (buckets === this.#indexed?.buckets && accounts === this.#indexed.accounts) return;
    this.#indexed = { buckets, accounts };
    this.#buckets = new Map(buckets.filter(({ purge }) => !purge).map((bucket) => [bucket.name, bucket]));
    this.#principals = new Map();
    for (const owner of [...buckets, ...accounts].filter(({ purge }) => !purge)) {
      const [bucket, account] = 'name' in owner ? [owner, undefined] : [undefined, owner];
      for (const { accessKeyId, secretAccessKey, readOnly } of owner.credentials) {
        const principal = { accessKeyId, secretAccessKey, isReadOnly: readOnly, ownerId: owner.id, bucket, account };
        if (!this.#principals.has(accessKeyId))
          this.#principals.set(accessKeyId, { ...principal, signingKeys: new Map() });
      }
    }
  }
}
