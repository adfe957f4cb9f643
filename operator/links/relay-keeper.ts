import { matchesSelector } from '../../crds/label-selector.js';
import { messageOf } from '../error-message.js';
import { isPassing } from '../kubernetes/api-client.js';
import type { Collection } from '../kubernetes/collection.js';
import type { KubeObject } from '../kubernetes/kinds.js';
import { objectName } from '../objects/names.js';
import type { LinkStanding } from './exchange.js';
import type { LinkContext } from './known-records.js';
import { isUnclaimed, removeOthers } from './link-objects.js';
import type { Neighbourhood, RelayedRegion } from './neighbours.js';
import { buildRelay, buildRelayBudget, buildRelayService, buildRelayTable, findRelayAddress } from './relay-objects.js';

/** Runs a relay in each of this cluster's regions, once there are regions in others, and finds its address. */
export class RelayKeeper {
  readonly #context: LinkContext;
  #addresses: LinkStanding['relays'] = {};

  constructor(context: LinkContext) {
    this.#context = context;
  }

  get addresses(): LinkStanding['relays'] {
    return this.#addresses;
  }

  async reconcile({ relayed, isComplete }: Neighbourhood): Promise<void> {
    const { cluster, settings } = this.#context;
    const addresses: LinkStanding['relays'] = {};
    for (const region of relayed) {
      addresses[region.name] = await this.#keep(region, isComplete).catch((error: unknown) => {
        if (isPassing(error)) throw error;
        return { refusal: `Its relay is refused: ${messageOf(error)}`.replace(/\p{Cc}/gu, ' ').slice(0, 256) };
      });
    }
    this.#addresses = addresses;
    if (!isComplete) return;
    const names = relayed.map(({ name }) => objectName('ramet', 'relay', name));
    for (const collection of [
      cluster.services,
      cluster.deployments,
      cluster.budgets,
      cluster.configMaps,
    ] as Collection<KubeObject>[])
      await removeOthers(collection, 'relay', settings.namespace, names);
  }

  async #keep(wanted: RelayedRegion, isComplete: boolean): Promise<LinkStanding['relays'][string]> {
    const { cluster, settings } = this.#context;
    const name = objectName('ramet', 'relay', wanted.name);
    const [live, placed] = [
      cluster.services.get(name),
      cluster.deployments.get(name)?.spec?.template.spec?.nodeSelector,
    ];
    // With no hub, a record may have an older spec of the Region than the relay was made from.
    const region = isComplete || placed === undefined ? wanted : { ...wanted, nodeSelector: placed };
    await cluster.configMaps.ensure(
      buildRelayTable(region.name, cluster.services.list(), settings.namespace),
      isUnclaimed,
    );
    await cluster.deployments.ensure(buildRelay(region, settings));
    await cluster.budgets.ensure(buildRelayBudget(region.name, settings.namespace));
    const service = (!isComplete && live) || (await cluster.services.ensure(buildRelayService(region, settings, live)));
    const nodes = cluster.nodes
      .list()
      .filter(({ metadata }) => matchesSelector({ matchLabels: region.nodeSelector }, metadata.labels));
    return findRelayAddress(service, nodes, this.#addresses[region.name]?.address);
  }
}
