import { CoreLink } from '../../../dataplane/edge/core/core-link.js';
import type { CorePort } from '../../../dataplane/edge/core/core-port.js';
import type { EdgeTuning } from '../../../dataplane/edge/edge-tuning.js';
import { StoreError } from '../../../dataplane/store/key-value-store.js';
import type { EdgeTier } from '../../../proto/generated/ramet/v1/control.js';
import type { Envelope } from '../../../proto/generated/ramet/v1/peer.js';
import { ConnectionLost, type SimulatedPod } from '../world/simulated-pod.js';
import type { World } from '../world/world.js';
import { EdgeLinks } from './edge-links.js';
import { type EdgeHabitat, SimulatedEdge } from './simulated-edge.js';

/** Edges in front of the production core. Each reaches it through one of the world's gateways, which fail apart from it. */
export class RealCoreWorld implements EdgeHabitat {
  readonly core: World;
  readonly tuning: EdgeTuning;
  readonly links: EdgeLinks;
  tier: EdgeTier;
  readonly #edges = new Map<string, SimulatedEdge>();
  readonly #gateways = new Map<string, SimulatedPod>();

  constructor(core: World, tier: EdgeTier, tuning: EdgeTuning) {
    this.core = core;
    this.tier = tier;
    this.tuning = tuning;
    for (const [index, { region }] of tier.replicas.entries()) {
      this.#edges.set(region, new SimulatedEdge(this, region));
      this.#gateways.set(region, core.gateways[index]);
    }
    const roundTripMs = (from: string, to: string) =>
      1 + 2 * core.oneWayMs(this.#gateways.get(from).region, this.#gateways.get(to).region);
    this.links = new EdgeLinks(core.scheduler, core.random, this.#edges, roundTripMs);
  }

  get scheduler() {
    return this.core.scheduler;
  }

  get random() {
    return this.core.random;
  }

  get edges(): SimulatedEdge[] {
    return [...this.#edges.values()];
  }

  gatewayOf({ name }: SimulatedEdge): SimulatedPod {
    return this.#gateways.get(name);
  }

  send(from: SimulatedEdge, to: string, envelope: Envelope): void {
    this.links.send(from.name, to, envelope);
  }

  corePort(edge: SimulatedEdge, sleep: (delayMs: number) => Promise<void>): CorePort {
    const gateway = this.gatewayOf(edge);
    // Each answer comes on the edge's own timer, so that a crashed or paused edge does not get it.
    const call = <Result>(action: (link: CoreLink) => Promise<Result>) =>
      gateway
        .request(({ epochs, objects }) => action(new CoreLink(epochs, objects)))
        .finally(() => sleep(0))
        .catch((error) => {
          throw error instanceof ConnectionLost
            ? new StoreError('Unavailable', 'The link to the core is down.')
            : error;
        });
    let isFull = false;
    return {
      get isFull() {
        return isFull;
      },
      submitEarly: (updates) => call((link) => link.submitEarly(updates)),
      roundTripMs: () => gateway.node && new CoreLink(gateway.node.epochs, gateway.node.objects).roundTripMs(),
      submit: (updates, decided) =>
        call(async (link) => {
          const admitted = await link.submit(updates, decided);
          ({ isFull } = link);
          return admitted;
        }),
      follow: (position) => call((link) => link.follow(position)),
      sync: () => call((link) => link.sync()),
      fetchBody: (key, description) => call((link) => link.fetchBody(key, description)),
      checkpoint(prefix, onStates) {
        let hasEnded = false;
        const give = (states) => sleep(0).then(() => (hasEnded ? undefined : onStates(states)));
        return call((link) => link.checkpoint(prefix, give)).finally(() => {
          hasEnded = true;
        });
      },
    };
  }
}
