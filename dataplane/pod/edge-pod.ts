import type { Server } from 'node:http';
import type { LinkCredentials } from '../../links/link-credentials.js';
import type { EdgeTier } from '../../proto/generated/ramet/v1/control.js';
import type { Envelope } from '../../proto/generated/ramet/v1/peer.js';
import { podId } from '../../proto/seats.js';
import { ClientDesk } from '../edge/core/client-desk.js';
import { CoreLink } from '../edge/core/core-link.js';
import type { EdgeStatus } from '../edge/edge-status.js';
import { Epochs } from '../membership/epochs.js';
import { createEdgeNode, type EdgeNode } from '../node/edge-node.js';
import type { NodeId } from '../ports/ports.js';
import type { LevelDisk } from '../storage/level-disk.js';
import { reportSpace } from '../storage/volume-space.js';
import type { GrpcNetwork } from '../transport/grpc-network.js';
import { CommitWatermark } from './commit-watermark.js';
import type { PodStatus } from './control-client.js';
import { epochOfEdges } from './edge-links.js';
import { openPodContext, type PodContext } from './pod-context.js';
import { type EdgeSettings, listenAddress, type RunningPod } from './pod-settings.js';
import { type Health, liveSitesOf } from './server-status.js';
import { serveTrace } from './trace-server.js';
import { VolumeKeeper } from './volume-keeper.js';

const NO_EDGES: Pick<EdgeTier, 'replicas' | 'links'> = { replicas: [], links: [] };
const SERVING: Health = { serving: true, reason: '', message: '' };
const UNLISTED: Health = { serving: false, reason: 'Waiting', message: 'The class has no edge in this region yet.' };

export interface RunningEdge extends RunningPod {
  /** Absent until the volume has been read. */
  edgeStatus(): EdgeStatus | undefined;
}

export async function startEdge(settings: EdgeSettings): Promise<RunningEdge> {
  const pod = new EdgePod(settings, openPodContext('edge', settings));
  try {
    await pod.start();
  } catch (error) {
    await pod.stop();
    throw error;
  }
  return pod;
}

/** A region's edge replica. It reaches the core as a gateway does, and serves whether or not that answers. */
class EdgePod implements RunningEdge {
  readonly className: string;
  readonly credentials: LinkCredentials;
  readonly #settings: EdgeSettings;
  readonly #context: PodContext;
  readonly #epochs: Epochs;
  readonly #core: CoreLink;
  readonly #network: GrpcNetwork;
  readonly #volume: VolumeKeeper;
  readonly #openLinks = new Set<NodeId>();
  #traceServer: Server | undefined;
  #finished: Promise<void> | undefined;
  #running: { readonly node: EdgeNode; readonly desk: ClientDesk; readonly end: () => void } | undefined;
  #isRead = false;
  #watermark = new CommitWatermark();

  constructor(settings: EdgeSettings, context: PodContext) {
    const { className, edge = NO_EDGES } = context.control.configuration;
    this.className = className;
    this.credentials = context.credentials;
    this.#settings = settings;
    this.#context = context;
    this.#volume = new VolumeKeeper(settings.dataDirectory, context.control, context.log);
    this.#epochs = new Epochs(context.nodeOptions());
    this.#core = new CoreLink(this.#epochs);
    this.#network = context.connect(epochOfEdges(edge), podId(settings.region, 0));
    this.#network.listener = {
      onMessage: (from, envelope): void => this.#receive(from, envelope),
      onLinkChange: (pod, isOpen): void => {
        if (isOpen) this.#openLinks.add(pod);
        else this.#openLinks.delete(pod);
        this.#running?.node.onLinkChange(pod, isOpen);
      },
      onProgress: (pod): void => this.#running?.node.onProgress?.(pod),
    };
  }

  async start(): Promise<void> {
    const { control } = this.#context;
    const { region, tracePort } = this.#settings;
    this.#traceServer = await serveTrace(tracePort, () => this.#node?.trace() ?? this.#volume.fault.message);
    // Gateways hold their requests until this listens, and so the volume is tried first.
    const owner = { className: this.className, site: `the edge in ${region}`, plan: 'edge' };
    await new Promise<void>((tried) => {
      this.#finished = this.#volume.run(owner, (disk) => this.#serve(disk, tried), tried);
    });
    await this.#network.listen(listenAddress(this.#settings));
    control.watch(
      () => this.status(),
      (configuration) => {
        const tier = this.#tier;
        this.#epochs.reconfigure(configuration);
        this.#network.reconfigure(epochOfEdges(configuration.edge ?? NO_EDGES));
        if (tier) this.#running?.node.reconfigure(tier);
        else this.#running?.end();
      },
    );
  }

  isReady(): boolean {
    return this.#node !== undefined;
  }

  edgeStatus(): EdgeStatus | undefined {
    return this.#node?.status();
  }

  status(): PodStatus {
    const { active, all } = this.#epochs;
    const nowMs = this.#epochs.run.clock.nowMs();
    const status = this.edgeStatus();
    const { revision } = this.#context.control.configuration;
    const refusal = status?.policyError && { ...SERVING, reason: 'PolicyRefused', message: status.policyError };
    return {
      role: 'edge',
      ...(status ? refusal || SERVING : this.#volume.fault),
      liveSites: liveSitesOf(active),
      purgedBuckets: [],
      serverId: '',
      backlog: undefined,
      space: reportSpace(this.#settings.dataDirectory),
      epoch: active.topology.epoch,
      clockErrorMs: active.heartbeats.siteClocks.errorMs,
      roundTripsMs: Object.assign({}, ...all.map(({ heartbeats }) => heartbeats.roundTripsMs())),
      refill: status?.refill,
      edge: status && {
        committedRevision: this.#watermark.observe(revision, nowMs - status.oldestUncommittedMs, nowMs),
      },
    };
  }

  async stop(): Promise<void> {
    this.#network.refuseNewCallers();
    await this.#running?.desk.takeLeave(() => this.#network.visitors);
    this.#volume.stop();
    this.#network.close();
    this.#running?.end();
    this.#context.control.close();
    this.#epochs.stop();
    this.#traceServer?.close().closeAllConnections();
    await this.#finished;
  }

  get #node(): EdgeNode | undefined {
    return this.#isRead ? this.#running?.node : undefined;
  }

  /** As this replica sees it. Absent while it is not one of them. */
  get #tier(): EdgeTier | undefined {
    const { edge } = this.#context.control.configuration;
    const own = edge?.replicas.find(({ region }) => region === this.#settings.region);
    return edge && own && { ...edge, isDraining: edge.isDraining || own.isDraining };
  }

  #receive(from: NodeId, envelope: Envelope): void {
    const { call, body } = envelope;
    if (body?.$case !== 'clientRequest') this.#running?.node.onMessage(from, envelope);
    else if (this.#running) void this.#running.desk.receive(from, call, body.value);
    else {
      const cause = `The edge in ${this.#settings.region} does not serve. ${this.#volume.fault.message}`;
      const value = { session: undefined, result: { $case: 'absent', value: cause } } as const;
      this.#network.send(from, { call, body: { $case: 'clientReply', value } });
    }
  }

  async #serve(disk: LevelDisk, onStart: () => void): Promise<void> {
    const [tier, network, core] = [this.#tier, this.#network, this.#core];
    const { region, dataDirectory } = this.#settings;
    const ports = this.#epochs.run;
    // The volume has just settled the feature level, and the watch may not have begun.
    this.#epochs.reconfigure(this.#context.control.configuration);
    if (!tier) {
      this.#volume.fault = UNLISTED;
      return;
    }
    try {
      await new Promise<void>((end, fail) => {
        const node = createEdgeNode({ region, tier, disk, ports, network, core, onDiskFailure: fail });
        this.#running = { node, desk: new ClientDesk(node.replica, core, network, ports), end };
        for (const pod of this.#openLinks) node.onLinkChange(pod, true);
        node.ready.then(() => {
          this.#isRead = this.#running?.node === node;
          ports.log.info({ directory: dataDirectory }, 'opened the volume');
        }, fail);
        onStart();
      });
    } finally {
      this.#running?.desk.stop();
      this.#running?.node.stop();
      this.#running = undefined;
      this.#isRead = false;
      this.#watermark = new CommitWatermark();
    }
  }
}
