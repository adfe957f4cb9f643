import type { Logger } from 'pino';
import { BucketController, type Ledger } from '../controllers/bucket-controller.js';
import { confirmDeletions } from '../controllers/claims.js';
import { toCondition } from '../controllers/conditions.js';
import type { LocalContext } from '../controllers/context.js';
import { observeRegion } from '../controllers/region-controller.js';
import { no, type Verdict } from '../decisions/verdict.js';
import { digestOf } from '../digest.js';
import type { Mandate } from '../kubernetes/api-client.js';
import type { Collection } from '../kubernetes/collection.js';
import type { KubeObject } from '../kubernetes/kinds.js';
import { WorkQueue } from '../kubernetes/work-queue.js';
import { runMemberLinks } from '../links/run-links.js';
import { FINALIZER, objectName } from '../objects/names.js';
import { type Duties, routeOwnObjects } from '../route-changes.js';
import { Follower } from './follower.js';
import { HubClient } from './hub-client.js';
import { HubLink } from './hub-link.js';
import type { Observations } from './report.js';

const POLL_MS: number = 400;
const NOT_THE_HUB: Verdict = no(
  'NotTheHub',
  'This cluster is a member, where this has no effect. Apply it in the hub.',
);

function createLedger(
  { records, settings }: LocalContext,
  link: HubLink,
  followerOf: (className: string) => Follower,
): Ledger {
  return {
    isKnown: (className) => followerOf(className).hasLooked,
    explainAbsence(className: string): Verdict | undefined {
      if (records.get(className) !== undefined) return undefined;
      if (link.fault !== undefined) return no('HubUnreachable', link.fault);
      const cause = `The hub gives cluster "${settings.clusterName}" no class "${className}".`;
      return no('ClassNotFound', `${cause} Apply it there, with a Region of this cluster among its accessRegions.`);
    },
    async advance(className: string): ReturnType<Ledger['advance']> {
      const record = records.get(className);
      return record && { record, admission: followerOf(className).admission, obstacle: link.fault };
    },
  };
}

/** Someone who applies a Region or a class in the wrong cluster is told so. */
async function markStrays({ cluster }: LocalContext): Promise<void> {
  type Stray = KubeObject & { readonly status?: { readonly conditions?: Parameters<typeof toCondition>[3] } };
  for (const collection of [cluster.regions, cluster.classes] as Pick<
    Collection<Stray>,
    'list' | 'setStatus' | 'setFinalizer'
  >[]) {
    for (const item of collection.list()) {
      const conditions = [toCondition('Ready', NOT_THE_HUB, item.metadata.generation ?? 0, item.status?.conditions)];
      // A cluster that was once the hub has its classes still, and deleting them must do nothing.
      if (item.metadata.deletionTimestamp === undefined) await collection.setStatus(item, { conditions });
      else await collection.setFinalizer(item, FINALIZER, false);
    }
  }
}

/** What the operator does in a member cluster. It decides nothing about a class, and needs the hub only for news. */
export function runMember(context: LocalContext, mandate: Mandate, log: Logger): Duties {
  const { cluster, settings, signal } = context;
  const link = new HubLink(new HubClient(settings, mandate), log);
  const followers = new Map<string, Follower>();
  const followerOf = (className: string): Follower => {
    const follower = followers.get(className) ?? new Follower(context, link, className);
    followers.set(className, follower);
    return follower;
  };
  const links = runMemberLinks(context, () => link.links, log);
  const observe = (): Observations => ({
    links: links.standing(),
    regions: link.regions.map(({ name, spec }) => ({ name, ...observeRegion(context, name, spec) })),
    classes: [...followers.values()].flatMap((follower) => follower.observe() ?? []),
  });
  const bucketController = new BucketController(context, createLedger(context, link, followerOf));
  const queue = (name: string, reconcile: (key: string) => Promise<unknown>): WorkQueue =>
    new WorkQueue(async (key) => void (await reconcile(key)), { name, retryMaxMs: 2000, signal, log });
  const buckets = queue('bucket', (name) => bucketController.reconcile(name));
  const classes = queue('class', async (name) => {
    const follower = followerOf(name);
    const { hasLooked } = follower;
    await follower.reconcile().finally(() => hasLooked || buckets.add(name));
  });
  const budgets = queue('disruption', (name) => followerOf(name).keepBudgets());
  const strays = queue('stray', () => markStrays(context));
  for (const collection of [cluster.regions, cluster.classes]) collection.onChange(() => strays.add(''));
  const resyncOwn = routeOwnObjects(context, classes, buckets);

  const isUnread = ([name, { hasLooked }]: [string, Follower]): boolean =>
    !hasLooked && cluster.secrets.get(objectName(name, 'config'), settings.namespace) !== undefined;
  let pollAtMs = 0;
  const exchanges = queue('hub', async () => {
    // A report that left out a class would tell the hub that this cluster has none of it.
    if (performance.now() < pollAtMs || [...followers].some(isUnread)) return;
    pollAtMs = performance.now() + POLL_MS;
    await confirmDeletions(context);
    await link.exchange(observe);
  });
  const seen = new Map<string, string>();
  return {
    resync(): void {
      for (const [name, follower] of followers) {
        const isIdle = follower.hasLooked && follower.order === undefined && follower.observe() === undefined;
        if (isIdle) for (const map of [followers, seen]) map.delete(name);
        else classes.add(name);
      }
      resyncOwn();
      strays.add('');
    },
    tick(): void {
      exchanges.add('');
      for (const { className } of link.orders) followerOf(className);
      for (const [name, follower] of followers) {
        follower.doubtIfBehind();
        budgets.add(name);
        const { run, end } = follower.order ?? {};
        const digest = digestOf([run?.digest, run?.admission, end, link.fault]);
        if (seen.get(name) === digest) continue;
        seen.set(name, digest);
        classes.add(name);
        buckets.add(name);
      }
    },
  };
}
