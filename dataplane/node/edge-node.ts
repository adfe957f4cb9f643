import type { ReplicaState } from '../../policy/host.js';
import type { EdgeTier } from '../../proto/generated/ramet/v1/control.js';
import type { Envelope } from '../../proto/generated/ramet/v1/peer.js';
import { Arrivals } from '../edge/arrivals.js';
import { BodyExchange } from '../edge/body-exchange.js';
import { BodySubscriptions } from '../edge/body-subscriptions.js';
import { Bookkeeping } from '../edge/bookkeeping.js';
import { Checkpoints } from '../edge/checkpoints.js';
import { Committer } from '../edge/committer.js';
import type { CorePort } from '../edge/core/core-port.js';
import type { ReplicaPort } from '../edge/core/replica-port.js';
import { type EdgePorts, EdgeRun } from '../edge/edge-run.js';
import { type EdgeStatus, type EdgeTrace, statusOf, traceOf } from '../edge/edge-status.js';
import { DEFAULT_EDGE_TUNING, type EdgeTuning } from '../edge/edge-tuning.js';
import { Peers } from '../edge/peers.js';
import { PolicyRunner } from '../edge/policy-runner.js';
import { Publisher } from '../edge/publisher.js';
import { Replica } from '../edge/replica.js';
import { ReplicaStore, type Step } from '../edge/replica-store.js';
import { RequestWaits } from '../edge/request-waits.js';
import { RewindWatch } from '../edge/rewind-watch.js';
import { SafetyNet } from '../edge/safety-net.js';
import { Subscriber } from '../edge/subscriber.js';
import { UpdateSearch } from '../edge/update-search.js';
import type { Disk, Network, NetworkListener, NodeId } from '../ports/ports.js';
import { DiskError, ignoreDiskError } from '../storage/disk-error.js';
import { Journal } from '../storage/journal.js';

export interface EdgeNodeOptions {
  readonly region: string;
  readonly tier: EdgeTier;
  readonly disk: Disk;
  readonly ports: EdgePorts;
  /** To the other replicas, each as replica 0 of the seat that its region names. */
  readonly network: Network;
  readonly core: CorePort;
  readonly tuning?: EdgeTuning | undefined;
  /** After this the node answers nothing more. */
  onDiskFailure(error: DiskError): void;
}

export interface EdgeNode extends NetworkListener {
  /** Requests may come before `ready`, and wait for it. */
  readonly replica: ReplicaPort;
  readonly state: ReplicaState;
  /** Resolves once the log has been read. Rejects with a `DiskError`. */
  readonly ready: Promise<void>;
  reconfigure(tier: EdgeTier): void;
  /** Counts only what has been read, until `ready`. */
  status(): EdgeStatus;
  trace(): EdgeTrace;
  stop(): void;
}

/** An edge replica. It touches the world only through its options. @throws DiskError */
export function createEdgeNode(options: EdgeNodeOptions): EdgeNode {
  const { region, disk, ports, network, core, tuning = DEFAULT_EDGE_TUNING } = options;
  let { tier } = options;
  let isReady = false;
  const journal = new Journal(disk, (error) => {
    if (run.isStopped) return;
    run.stop();
    options.onDiskFailure(error);
  });
  const run = new EdgeRun(region, ports, journal, tuning);
  const store = new ReplicaStore(run, tier.capacityBytes, () => disk.isNearlyFull());
  const rewinds = new RewindWatch(run, store, core);
  const peers = new Peers(run, network);
  const exchange = new BodyExchange(run, peers, store, core);
  const arrivals = new Arrivals(run, store, exchange);
  const checkpoints = new Checkpoints(run, peers, store);
  const publisher = new Publisher(run, peers, store);
  const apply = (source: string, step: Step): Promise<void> => {
    publisher.noteReceived(source, step);
    return arrivals.apply(source, step, (key) => subscriber.followsBodies(source, key));
  };
  const following = { run, peers, store, checkpoints, apply };
  const subscriber: Subscriber = new Subscriber(following, core);
  const bodies = new BodySubscriptions(run, peers, store, exchange, publisher, subscriber);
  const search = new UpdateSearch(run, peers, store, exchange);
  const committer = new Committer(run, store, search, core);
  const net = new SafetyNet(following, core, committer, subscriber);
  const state = new Bookkeeping(run, peers, store, arrivals, core);
  const policy = new PolicyRunner({ run, peers, state, subscriber, exchange, arrivals, committer });
  const waits = new RequestWaits(run, peers, store, exchange);
  const replica = new Replica(run, store, waits, search, committer, rewinds, () => ready);
  const parts = { run, store, subscriber, checkpoints, policy, waits, state, rewinds };

  const configure = (): void => {
    const regions = tier.replicas.map((one) => one.region);
    rewinds.enterTier(tier.sinceRevision);
    peers.setReplicas(regions);
    store.capacityBytes = tier.capacityBytes;
    replica.isDraining = tier.isDraining;
    net.isDraining = tier.isDraining;
    policy.configure(tier.rules, regions);
  };
  const beat = (): void => {
    store.objects.makeRoom();
    for (const part of [peers, publisher, subscriber, bodies, committer, net, rewinds]) part.beat();
  };
  const start = async (): Promise<void> => {
    await Promise.all([store.load(), policy.load()]);
    await checkpoints.recover();
    search.inherit();
    isReady = true;
    run.spawn(configure);
    run.every(tuning.heartbeatMs, beat);
  };
  const ready = start();
  ready.catch(ignoreDiskError);

  return {
    replica,
    state,
    ready,
    onMessage: (from: NodeId, envelope: Envelope): void => void (isReady && peers.receive(from, envelope)),
    onLinkChange: (pod: NodeId, isOpen: boolean): void => peers.onLinkChange(pod, isOpen),
    onProgress: (pod: NodeId): void => peers.onProgress(pod),
    reconfigure(next: EdgeTier): void {
      tier = next;
      if (isReady) run.spawn(configure);
    },
    status: (): EdgeStatus => statusOf(parts),
    trace: (): EdgeTrace => traceOf(parts),
    stop(): void {
      run.stop();
      // Ends whatever still runs at its next use of the disk, which is about to be closed.
      journal.fail(new DiskError('DiskFailed', 'The edge replica has been stopped'));
    },
  };
}
