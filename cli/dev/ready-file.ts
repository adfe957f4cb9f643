import { existsSync, lstatSync, realpathSync } from 'node:fs';
import { access, constants, mkdir, rm } from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import type { DeploymentPlan } from '../../crds/deployment-plan.js';
import type { KeysStatus } from '../../crds/keys.js';
import type { RetainedBucketStatus } from '../../crds/retained-bucket.js';
import { writeFileDurably } from '../../dataplane/storage/durable-file.js';
import { messageOf } from '../../operator/error-message.js';
import { BadInputError } from '../errors.js';

export interface ReadyGateway {
  readonly className: string;
  readonly region: string;
  readonly endpoint: string;
  /** Where the class has a certificate. */
  readonly httpsEndpoint?: string;
}

export interface ReadyEdge {
  readonly className: string;
  readonly region: string;
  readonly traceUrl: string;
}

export interface ReadyCredential {
  readonly accessKeyId: string;
  readonly secretAccessKey: string;
}

export interface ReadyAccount extends ReadyCredential {
  readonly name: string;
  readonly namespace: string;
  readonly className: string;
  readonly keys: KeysStatus;
}

export interface ReadyBucket extends ReadyAccount {
  readonly bucketName: string;
  /** Where the Bucket has a `readOnlySecretName`. */
  readonly readOnly?: ReadyCredential;
}

export interface ReadyRetainedBucket extends Omit<RetainedBucketStatus, 'conditions'> {
  readonly name: string;
  readonly className: string;
}

export interface ReadyProcess {
  readonly region: string;
  readonly pid: number;
  readonly dataDir: string;
}

export interface Ready {
  /** Of `ramet dev` itself, which tells this file from one that a killed instance left. */
  readonly pid: number;
  readonly plans: readonly DeploymentPlan[];
  readonly gateways: readonly ReadyGateway[];
  readonly edges: readonly ReadyEdge[];
  readonly buckets: readonly ReadyBucket[];
  readonly accounts: readonly ReadyAccount[];
  readonly retainedBuckets: readonly ReadyRetainedBucket[];
  readonly processes: readonly ReadyProcess[];
}

function findFault(path: string, manifestPaths: readonly string[]): string | undefined {
  if (lstatSync(path, { throwIfNoEntry: false })?.isFile() === false) return 'It is not a plain file.';
  const parent = realpathSync(dirname(path));
  const inputs = manifestPaths.filter((input) => existsSync(input)).map((input) => realpathSync(input));
  const isRead =
    inputs.includes(join(parent, basename(path))) ||
    (inputs.includes(parent) && /^[^.].*\.(ya?ml|json)$/.test(basename(path)));
  return isRead ? 'It would be one of the files that -f or --latencies names.' : undefined;
}

/** Where the endpoints and credentials are announced: the file that --ready-file names, or else standard output. */
export class ReadyFile {
  readonly #path: string | undefined;

  private constructor(path: string | undefined) {
    this.#path = path;
  }

  /** Removes what an earlier run left. */
  static async open(given: string | undefined, manifestPaths: readonly string[]): Promise<ReadyFile> {
    if (given === undefined) return new ReadyFile(undefined);
    const path = resolve(given);
    let fault: string | undefined;
    try {
      await mkdir(dirname(path), { recursive: true });
      await access(dirname(path), constants.W_OK);
      fault = findFault(path, manifestPaths);
      if (fault === undefined) await rm(path, { force: true });
    } catch (error) {
      fault = `${messageOf(error)}.`;
    }
    if (fault !== undefined) throw new BadInputError(`Cannot write ${given}: ${fault} Give another --ready-file.`);
    return new ReadyFile(path);
  }

  async write(ready: Ready): Promise<void> {
    // In a pipe each announcement is one line, so that a reader knows where it ends.
    const isPiped = this.#path === undefined && !process.stdout.isTTY;
    const text = `${JSON.stringify(ready, undefined, isPiped ? 0 : 2)}\n`;
    if (this.#path === undefined) process.stdout.write(text);
    else await writeFileDurably(this.#path, text);
  }

  async remove(): Promise<void> {
    if (this.#path !== undefined) await rm(this.#path, { force: true });
  }
}
