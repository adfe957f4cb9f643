import type { Logger } from 'pino';
import type { Context } from '../controllers/context.js';
import { digestOf } from '../digest.js';
import type { ApiClient } from '../kubernetes/api-client.js';
import { Collection } from '../kubernetes/collection.js';
import { type KubeObject, kinds } from '../kubernetes/kinds.js';
import type { Reflector } from '../kubernetes/reflector.js';
import { WorkQueue } from '../kubernetes/work-queue.js';
import { COMPONENT_LABEL, labelOf, MANAGED_SELECTOR } from '../objects/names.js';
import { LinkDirector } from './director.js';
import type { LinkShare, LinkStanding } from './exchange.js';
import { type Certificate, removeOwnAuthority } from './issuers.js';
import { LinkKeeper } from './keeper.js';
import type { LinkContext } from './known-records.js';
import { refreshPods } from './refresh-pods.js';
import { reportRegionLinks } from './region-status.js';

const TICK_MS: number = 1000;
/** Certificates come due with no event. */
const RESYNC_TICKS: number = 15;

interface ShareSource {
  /** Brings what is issued here up to date. */
  reconcile(): Promise<void>;
  share(): LinkShare | undefined;
  onTick?(): void;
  readonly watched?: readonly (Pick<Reflector<KubeObject>, 'onChange'> | undefined)[];
}

/** Keeps this cluster's links up until the term of the Lease ends. The Control server listens once it has a certificate. */
function runLinks(context: LinkContext, keeper: LinkKeeper, source: ShareSource, log: Logger): void {
  const { cluster, signal } = context;
  const options = { retryMaxMs: 5000, signal, log };
  const links = new WorkQueue(
    async (): Promise<void> => {
      try {
        // The pods are waiting for the Control server, and last term's certificate will do for it.
        if (!keeper.isServing) await keeper.reconcile(source.share()).catch(() => undefined);
        await source.reconcile();
      } finally {
        // What has been delivered is kept up even while nothing can be issued.
        await keeper.reconcile(source.share());
      }
    },
    { ...options, name: 'links' },
  );
  const refreshes = new WorkQueue(() => refreshPods(context), { ...options, name: 'pod refresh' });
  const { secrets, configMaps, services, deployments, statefulSets, nodes } = cluster;
  for (const collection of [secrets, configMaps, services, deployments, statefulSets, nodes, ...(source.watched ?? [])])
    collection?.onChange((item: KubeObject) => labelOf(item, COMPONENT_LABEL) === 'bucket' || links.add(''));

  let [seen, ticks] = ['', 0];
  const tick = (): void => {
    const digest = digestOf([source.share(), keeper.standing().trust]);
    if (digest !== seen || ticks++ % RESYNC_TICKS === 0) links.add('');
    seen = digest;
    refreshes.add('');
    source.onTick?.();
  };
  const timer = setInterval(tick, TICK_MS);
  signal.addEventListener('abort', () => clearInterval(timer));
  tick();
}

/** `standingOf` gives what a member has lately said. */
export function runHubLinks(
  context: Context,
  api: ApiClient,
  standingOf: (member: string) => LinkStanding | undefined,
  log: Logger,
): LinkDirector {
  const { cluster, settings, signal } = context;
  const scope = { namespace: settings.namespace, selectors: { labelSelector: MANAGED_SELECTOR } };
  const certificates =
    settings.workloads.tls.issuerRef && new Collection<Certificate>(api, log, kinds.certificate, scope);
  // Not awaited: with no cert-manager there is never a list, and the Regions should say so.
  void certificates?.start(signal, log);
  const keeper = new LinkKeeper(context);
  const director = new LinkDirector(context, certificates, (name) =>
    name === settings.clusterName ? keeper.standing() : standingOf(name),
  );
  const statuses = new WorkQueue(() => reportRegionLinks(context, director), {
    name: 'region links',
    retryMaxMs: 2000,
    signal,
    log,
  });
  const source: ShareSource = {
    reconcile: () => director.reconcile(),
    share: () => director.shareFor(settings.clusterName),
    onTick: () => statuses.add(''),
    watched: [context.hub.memberClusters, cluster.regions, cluster.classes, cluster.latencies, certificates],
  };
  runLinks(context, keeper, source, log);
  return director;
}

/** `share` gives the last that the hub has sent. */
export function runMemberLinks(context: LinkContext, share: () => LinkShare | undefined, log: Logger): LinkKeeper {
  const keeper = new LinkKeeper(context);
  // A cluster that was once the hub.
  const reconcile = (): Promise<void> => removeOwnAuthority(context.cluster.secrets, context.settings.namespace);
  runLinks(context, keeper, { reconcile, share }, log);
  return keeper;
}
