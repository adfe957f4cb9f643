import { type Configuration, type EdgeTier, Epoch } from '../../proto/generated/ramet/v1/control.js';
import { EDGE_EPOCH } from '../../proto/seats.js';
import { EdgeClient } from '../edge/core/edge-client.js';
import type { GatewayNode } from '../node/gateway-node.js';
import type { GrpcNetwork } from '../transport/grpc-network.js';
import type { PodContext } from './pod-context.js';

/** To the transport, edges are the sites of an epoch of their own. */
export function epochOfEdges({ replicas, links }: Pick<EdgeTier, 'replicas' | 'links'>): Epoch {
  const sites = replicas.map(({ region, address }) => ({ region, addresses: [address] }));
  return { ...Epoch.fromJSON({}), number: EDGE_EPOCH, sites, links };
}

/** A gateway's stream to the edge of its region, for as long as there is one. */
export class EdgeLink {
  readonly client: EdgeClient;
  readonly #context: PodContext;
  readonly #region: string;
  #network: GrpcNetwork | undefined;

  constructor(context: PodContext, region: string, node: GatewayNode) {
    const { configuration } = context.control;
    this.client = new EdgeClient(configuration.className, region, node);
    this.#context = context;
    this.#region = region;
    this.reconfigure(configuration);
  }

  reconfigure({ edge }: Configuration): void {
    const replica = edge?.replicas.find(({ region, isStarting }) => region === this.#region && !isStarting);
    if (replica) {
      const epoch = epochOfEdges({ replicas: [replica], links: [] });
      this.#network ??= this.#context.connect(epoch, `visitor/${this.client.node.epochs.run.origin.toString(16)}`);
      this.#network.listener = this.client;
      this.#network.reconfigure(epoch);
    } else this.close();
    const isDraining = edge?.isDraining || replica?.isDraining === true;
    this.client.reconfigure(edge && { ...edge, isDraining }, this.#network);
  }

  close(): void {
    this.#network?.close();
    this.#network = undefined;
  }
}
