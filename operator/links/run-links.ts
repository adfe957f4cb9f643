import type { Logger } from 'pino';
import { digestOf } from '../decisions/class-record.js';
import type { KubeObject } from '../kubernetes/kinds.js';
import type { Reflector } from '../kubernetes/reflector.js';
import { WorkQueue } from '../kubernetes/work-queue.js';
import { COMPONENT_LABEL, labelOf } from '../objects/names.js';
import type { LinkShare } from './exchange.js';
import type { LinkKeeper } from './keeper.js';
import type { LinkContext } from './known-records.js';

const TICK_MS: number = 1000;
/** Certificates come due with no event. */
const RESYNC_TICKS: number = 15;

export interface ShareSource {
  /** On the hub: brings what is issued up to date. */
  reconcile?(): Promise<void>;
  share(): LinkShare | undefined;
  readonly watched?: readonly (Pick<Reflector<KubeObject>, 'onChange'> | undefined)[];
}

/** Keeps this cluster's links up until the term of the Lease ends. The Control server listens once it has a certificate. */
export function runLinks(context: LinkContext, keeper: LinkKeeper, source: ShareSource, log: Logger): void {
  const { cluster, signal } = context;
  const options = { retryMaxMs: 5000, signal, log };
  const links = new WorkQueue(
    async (): Promise<void> => {
      try {
        await source.reconcile?.();
      } finally {
        // What has been delivered is kept up even while nothing can be issued.
        await keeper.reconcile(source.share());
      }
    },
    { ...options, name: 'links' },
  );
  const refreshes = new WorkQueue(() => keeper.refreshPods(), { ...options, name: 'pod refresh' });
  const { secrets, configMaps, services, deployments, statefulSets, nodes } = cluster;
  for (const collection of [secrets, configMaps, services, deployments, statefulSets, nodes, ...(source.watched ?? [])])
    collection?.onChange((item: KubeObject) => labelOf(item, COMPONENT_LABEL) === 'bucket' || links.add(''));

  let [seen, ticks] = ['', 0];
  const tick = (): void => {
    const digest = digestOf([source.share(), keeper.standing().trust]);
    if (digest !== seen || ticks++ % RESYNC_TICKS === 0) links.add('');
    seen = digest;
    refreshes.add('');
  };
  const timer = setInterval(tick, TICK_MS);
  signal.addEventListener('abort', () => clearInterval(timer));
  tick();
}
