import type { V1Secret } from '@kubernetes/client-node';
import type { BucketEntry } from '../decisions/bucket-ledger.js';
import { readOnlySecretNameOf } from '../decisions/claimant.js';
import type { ClassRecord } from '../decisions/class-record.js';
import { no, type Verdict } from '../decisions/verdict.js';
import { messageOf } from '../error-message.js';
import { isPassing } from '../kubernetes/api-client.js';
import { NotOwnedError } from '../kubernetes/collection.js';
import type { KubeObject, Wire } from '../kubernetes/kinds.js';
import {
  buildConfigMap,
  buildSecrets,
  isLeftFor,
  isOwnedBy,
  type LiveClaimant,
  soleOwnerOf,
} from '../objects/bucket-objects.js';
import { findCondition } from './conditions.js';
import { type LocalContext, ofClass } from './context.js';

/** Writes the Secrets and ConfigMaps of one class's Buckets and Accounts, for one version of its record. */
export class Delivery {
  readonly #context: LocalContext;
  readonly #record: ClassRecord;
  readonly #secretsByOwner = new Map<string | undefined, Wire<V1Secret>[]>();

  constructor(context: LocalContext, record: ClassRecord) {
    this.#context = context;
    this.#record = record;
    for (const secret of ofClass(context.cluster.secrets, record.running.plan.className)) {
      const owner = soleOwnerOf(secret);
      this.#secretsByOwner.set(owner, [...(this.#secretsByOwner.get(owner) ?? []), secret]);
    }
  }

  /** Gives why not, where only the resource's owner can cure it. That is tried again with the next resync. */
  async deliver(claimant: LiveClaimant, entry: BucketEntry): Promise<Verdict | undefined> {
    const { cluster, settings } = this.#context;
    const { name, namespace = '', uid } = claimant.metadata;
    if (namespace !== settings.namespace && settings.bucketNamespaces?.includes(namespace) === false) {
      const cause = `The operator may not write Secrets in namespace "${namespace}".`;
      return no('Refused', `${cause} Have it added to the chart's rbac.bucketNamespaces.`);
    }
    const owns = (live: KubeObject): boolean => isOwnedBy(claimant, live) || isLeftFor(claimant, entry, live);
    let fix = '';
    try {
      for (const secret of buildSecrets(claimant, entry, this.#record)) {
        const isOwnName = secret.metadata.name === name;
        fix = isOwnName ? `give the ${claimant.kind} another name` : 'change spec.readOnlySecretName';
        this.#refuseRivalsName(claimant, secret.metadata.name);
        await cluster.secrets.ensure(secret, owns);
        if (!isOwnName) continue;
        await cluster.configMaps.ensure(buildConfigMap(claimant, entry, this.#record, settings.namespace), owns);
      }
      const wanted = [name, readOnlySecretNameOf(claimant)];
      for (const secret of this.#secretsByOwner.get(uid) ?? []) {
        if (!wanted.includes(secret.metadata.name)) await cluster.secrets.remove(secret);
      }
      return undefined;
    } catch (error) {
      if (isPassing(error)) throw error;
      return error instanceof NotOwnedError
        ? no('NameConflict', `${error.message} Delete it, or ${fix}.`)
        : no('Refused', messageOf(error));
    }
  }

  /** Were a Secret free for the taking whenever it is deleted, an app could come up with another's keys. */
  #refuseRivalsName(claimant: LiveClaimant, name: string): void {
    const { buckets, accounts, secrets } = this.#context.cluster;
    const { namespace, uid } = claimant.metadata;
    const live = secrets.get(name, namespace);
    if (live !== undefined && isOwnedBy(claimant, live)) return;
    for (const rival of [buckets.get(name, namespace), accounts.get(name, namespace)]) {
      if (rival === undefined || rival.metadata.uid === uid) continue;
      const isServed = findCondition(rival.status?.conditions, 'Ready')?.status === 'True';
      if (!isServed && (live === undefined || !isOwnedBy(rival, live))) continue;
      throw new NotOwnedError(`The Secret named "${name}" belongs to the ${rival.kind} of that name.`);
    }
  }
}
