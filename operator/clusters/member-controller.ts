import type { V1Secret } from '@kubernetes/client-node';
import type { MemberCluster } from '../../crds/member-cluster.js';
import { announceChanges, describeRefusal, toCondition } from '../controllers/conditions.js';
import type { Context } from '../controllers/context.js';
import type { ClassRecord } from '../decisions/class-record.js';
import { no, type Verdict } from '../decisions/verdict.js';
import { digestOf } from '../digest.js';
import { ApiError, isPassing } from '../kubernetes/api-client.js';
import type { Collection } from '../kubernetes/collection.js';
import type { KubeObject, Wire } from '../kubernetes/kinds.js';
import type { LinkDirector } from '../links/director.js';
import {
  buildClassShare,
  buildIndexSecret,
  buildRole,
  buildRoleBinding,
  buildServiceAccount,
  buildTokenSecret,
  credentialName,
  MEMBER_LABEL,
  shareName,
} from '../objects/member-objects.js';
import { labelOf } from '../objects/names.js';
import { orderFor } from './orders.js';
import { receiptOf } from './report.js';
import { isRevoked } from './revoked.js';
import { type ClassOrder, EXCHANGE_FORMAT_VERSION } from './share.js';

const ACKNOWLEDGE_INTERVAL_MS: number = 1500;

interface Share {
  readonly secret: Wire<V1Secret>;
  readonly digest: string;
}

/** Gives each member its credential and its share, and says in its MemberCluster whether it is heard. */
export class MemberController {
  readonly #context: Context;
  readonly #links: LinkDirector;
  /** By the member's uid. A share is looked at several times a second, and made once for each record. */
  readonly #shares = new WeakMap<ClassRecord, Map<string | undefined, Share>>();
  readonly #acknowledgedAtMs = new Map<string, number>();

  constructor(context: Context, links: LinkDirector) {
    this.#links = links;
    this.#context = context;
  }

  async reconcile(name: string): Promise<void> {
    const { hub, settings } = this.#context;
    const member = hub.memberClusters.get(name);
    if (member === undefined || member.metadata.deletionTimestamp !== undefined) return this.#revoke(name);
    if (isRevoked(this.#context, member.metadata.uid)) {
      await this.#revoke(name);
      const cause = 'This MemberCluster was deleted, and has come back with a backup of the hub. It stays revoked.';
      return this.#report(
        member,
        no('Revoked', `${cause} Delete it. To admit the cluster again, then run "ramet join ${name}".`),
      );
    }
    if (name === settings.clusterName) {
      const fix = 'Delete this, and give the member another name.';
      return this.#report(member, no('NameTaken', `"${name}" is the hub's own clusterName. ${fix}`));
    }
    try {
      await this.#admit(member);
      await this.#publish(member);
    } catch (error) {
      if (!isPassing(error)) await this.#report(member, describeRefusal(error));
      throw error;
    }
    await this.#acknowledge(member);
    const verdict = this.#judge(name);
    if (verdict.reason !== 'ClusterUnheard' || !this.#context.members.isWarmingUp) await this.#report(member, verdict);
  }

  /** Only after the index is written, since this is what makes the member believe it. */
  async #acknowledge(member: Wire<MemberCluster>): Promise<void> {
    const { name } = member.metadata;
    const report = this.#context.members.reportOf(name);
    if (report === undefined || receiptOf(report) === member.status?.acknowledged) return;
    if (performance.now() - (this.#acknowledgedAtMs.get(name) ?? Number.NEGATIVE_INFINITY) < ACKNOWLEDGE_INTERVAL_MS)
      return;
    await this.#context.hub.memberClusters.mergeStatus(member, { acknowledged: receiptOf(report) });
    this.#acknowledgedAtMs.set(name, performance.now());
  }

  #judge(name: string): Verdict {
    const { members, records } = this.#context;
    const open = records.classNames().flatMap((className) => records.get(className) ?? []);
    return open.map((record) => members.refusalOf(name, record)).find((it) => it) ?? members.judge(name);
  }

  async #report(member: Wire<MemberCluster>, verdict: Verdict): Promise<void> {
    const before = member.status?.conditions;
    const conditions = [toCondition('Ready', verdict, member.metadata.generation ?? 0, before)];
    await this.#context.hub.memberClusters.mergeStatus(member, { conditions });
    await announceChanges(this.#context.events, member, before, conditions);
  }

  #secretsOf(name: string): Wire<V1Secret>[] {
    const { cluster, settings } = this.#context;
    return cluster.secrets
      .list()
      .filter((it) => labelOf(it, MEMBER_LABEL) === name && it.metadata.namespace === settings.namespace);
  }

  async #revoke(name: string): Promise<void> {
    this.#acknowledgedAtMs.delete(name);
    const { cluster, hub } = this.#context;
    for (const collection of [hub.roleBindings, hub.roles, hub.serviceAccounts] as Collection<KubeObject>[]) {
      const item = collection.get(credentialName(name));
      if (item !== undefined) await collection.remove(item);
    }
    for (const secret of this.#secretsOf(name)) await cluster.secrets.remove(secret);
  }

  async #admit(member: Wire<MemberCluster>): Promise<void> {
    const { cluster, hub } = this.#context;
    const { name, namespace, uid } = member.metadata;
    const owners = hub.serviceAccounts.get(credentialName(name))?.metadata.ownerReferences ?? [];
    // To adopt it would bring back the token that deleting the earlier MemberCluster was to revoke.
    if (owners.some((owner) => owner.uid !== uid)) {
      await this.#revoke(name);
      throw new ApiError(409, `The credential of an earlier MemberCluster "${name}" is being removed.`);
    }
    // Some distributions list Secrets of their own in every ServiceAccount.
    await hub.serviceAccounts.ensure({
      ...hub.serviceAccounts.get(credentialName(name)),
      ...buildServiceAccount(member),
    });
    const token = await cluster.secrets.find(credentialName(name), namespace);
    if (token === undefined) await cluster.secrets.ensure(buildTokenSecret(member));
  }

  #shareOf(member: Wire<MemberCluster>, record: ClassRecord): Share {
    const shares = this.#shares.get(record) ?? new Map<string | undefined, Share>();
    this.#shares.set(record, shares);
    let share = shares.get(member.metadata.uid);
    if (share === undefined) {
      const secret = buildClassShare(member, record);
      share = { secret, digest: digestOf(secret.data) };
      shares.set(member.metadata.uid, share);
    }
    return share;
  }

  /** A member trusts the authority that it is offered, and one that is ahead of the hub may know it to be revoked. */
  #mayKnowBetter(name: string, orders: readonly ClassOrder[]): boolean {
    const { members } = this.#context;
    const isAhead = ({ className, lineage, wantsRecord }: ClassOrder): boolean =>
      wantsRecord === true && members.holdingOf(name, className)?.position?.origin === lineage?.signers[0];
    return members.reportOf(name) === undefined || orders.some(isAhead);
  }

  /** The index comes last, so that all it names can be read. */
  async #publish(member: Wire<MemberCluster>): Promise<void> {
    const { cluster, hub, members, records } = this.#context;
    const { name, namespace } = member.metadata;
    const shares = new Map<string, Share>();
    const geoClasses = cluster.classes.list().sort((a, b) => (a.metadata.name < b.metadata.name ? -1 : 1));
    const classes = geoClasses.flatMap((geoClass) => {
      const publish = (record: ClassRecord): string => {
        const share = this.#shareOf(member, record);
        shares.set(geoClass.metadata.name, share);
        return share.digest;
      };
      return orderFor(this.#context, name, geoClass, publish) ?? [];
    });
    const regions = cluster.regions
      .list()
      .flatMap(({ metadata, spec }) => (spec.cluster === name ? { name: metadata.name, spec } : []));
    // A new holder of the Lease leaves a share in place until it has opened the class.
    const isPending = (it: string): boolean =>
      !records.get(it) && cluster.secrets.get(shareName(name, it), namespace) !== undefined;
    const readable = [...shares.keys(), ...geoClasses.map(({ metadata }) => metadata.name).filter(isPending)];
    for (const { secret } of shares.values()) await cluster.secrets.ensure(secret);
    await hub.roles.ensure(buildRole(member, readable));
    // Kubernetes checks a binding against its Role, which must therefore be there.
    await hub.roleBindings.ensure(buildRoleBinding(member));
    const index = {
      formatVersion: EXCHANGE_FORMAT_VERSION,
      term: members.term,
      regions,
      classes,
      links: this.#mayKnowBetter(name, classes) ? undefined : this.#links.shareFor(name),
    };
    await cluster.secrets.ensure(buildIndexSecret(member, index));
    const kept = [credentialName(name), shareName(name), ...readable.map((className) => shareName(name, className))];
    for (const secret of this.#secretsOf(name))
      if (!kept.includes(secret.metadata.name)) await cluster.secrets.remove(secret);
  }
}
