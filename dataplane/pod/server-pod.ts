import { join } from 'node:path';
import type { LinkCredentials } from '../../links/link-credentials.js';
import type { Account, Bucket, Epoch } from '../../proto/generated/ramet/v1/control.js';
import { fragmentPodId, podId } from '../../proto/seats.js';
import { Expirer } from '../housekeeping/expirer.js';
import { Purger } from '../housekeeping/purger.js';
import { Surveyor } from '../housekeeping/surveyor.js';
import { createAcceptorNode } from '../node/acceptor-node.js';
import { createFragmentNode } from '../node/fragment-node.js';
import { createKeyLookupNode } from '../node/key-lookup-node.js';
import type { ServerNode, ServerOptions } from '../node/server-node.js';
import { ObjectScrubber } from '../scrub/object-scrubber.js';
import { DirectoryFiles } from '../storage/directory-files.js';
import { readFileIdentity } from '../storage/file-identity.js';
import type { LevelDisk } from '../storage/level-disk.js';
import { reportSpace } from '../storage/volume-space.js';
import { describePlan } from '../transport/greeting.js';
import type { GrpcNetwork } from '../transport/grpc-network.js';
import type { PodStatus } from './control-client.js';
import { openPodContext, type PodContext } from './pod-context.js';
import { listenAddress, type RunningPod, type ServerRole, type ServerSettings } from './pod-settings.js';
import { liveSitesOf, standingHealth } from './server-status.js';
import { VolumeKeeper } from './volume-keeper.js';

const NODES: Readonly<Record<ServerRole, (options: ServerOptions) => ServerNode>> = {
  acceptor: createAcceptorNode,
  'key-lookup': createKeyLookupNode,
  'fragment-server': createFragmentNode,
};

interface Running {
  readonly node: ServerNode;
  readonly purger: Purger | undefined;
  readonly surveyor: Surveyor | undefined;
  readonly scrubber: ObjectScrubber | undefined;
  readonly end: () => void;
}

interface Home {
  readonly id: string;
  readonly plan: string;
  readonly network: GrpcNetwork;
}

export async function startServer(settings: ServerSettings): Promise<RunningPod> {
  const context = openPodContext(settings.role, settings);
  const { className, epochs } = context.control.configuration;
  const epoch = epochs.find(({ number }) => number === settings.epoch);
  const id = epoch && podIdOf(settings, epoch);
  if (!epoch || !id) {
    context.control.close();
    throw new Error(`Epoch ${settings.epoch} of class ${className} has no ${settings.role} in ${settings.region}.`);
  }
  const network = context.connect(epoch, id);
  try {
    await network.listen(listenAddress(settings));
  } catch (error) {
    network.close();
    context.control.close();
    throw error;
  }
  return new ServerPod(settings, context, { id, plan: describePlan(className, epoch), network });
}

function podIdOf(
  { role, region, ordinal }: ServerSettings,
  { eventual, sites, fragmentServers }: Epoch,
): string | undefined {
  const slotCount = fragmentServers.filter((server) => server.region === region).length;
  if (role === 'fragment-server') return slotCount > 0 ? fragmentPodId(region, slotCount, ordinal) : undefined;
  return eventual === (role === 'key-lookup') && sites.some((site) => site.region === region)
    ? podId(region, ordinal)
    : undefined;
}

class ServerPod implements RunningPod {
  readonly className: string;
  readonly credentials: LinkCredentials;
  readonly #settings: ServerSettings;
  readonly #context: PodContext;
  readonly #home: Home;
  readonly #volume: VolumeKeeper;
  readonly #finished: Promise<void>;
  #running: Running | undefined;

  constructor(settings: ServerSettings, context: PodContext, home: Home) {
    this.className = context.control.configuration.className;
    this.credentials = context.control.credentials;
    this.#home = home;
    this.#settings = settings;
    this.#context = context;
    this.#volume = new VolumeKeeper(settings.dataDirectory, context.control, context.log);
    context.control.heldRecord.load(settings.dataDirectory);
    context.control.watch(
      () => this.status(),
      (configuration) => {
        this.#running?.node.epochs.reconfigure(configuration);
        this.#running?.purger?.followMarks();
        if (this.#running) void context.control.heldRecord.store(settings.dataDirectory);
      },
    );
    const owner = { className: this.className, site: home.id, plan: home.plan };
    this.#finished = this.#volume.run(owner, (disk) => this.#serve(disk));
  }

  isReady(): boolean {
    return this.#running?.node.standing().kind === 'voting';
  }

  async stop(): Promise<void> {
    this.#volume.stop();
    this.#running?.end();
    this.#context.control.close();
    this.#home.network.close();
    await this.#finished;
  }

  status(): PodStatus {
    const { node, purger, surveyor, scrubber } = this.#running ?? {};
    return {
      role: this.#settings.role,
      serverId: this.#home.id,
      epoch: this.#settings.epoch,
      share: node?.share(),
      space: reportSpace(this.#settings.dataDirectory),
      migration: node?.migration(),
      clockErrorMs: node?.epochs.home.heartbeats.siteClocks.errorMs,
      roundTripsMs: node?.epochs.home.heartbeats.roundTripsMs() ?? {},
      backlog: node?.backlog(),
      refill: node?.refill(),
      objectScrub: scrubber?.report,
      ...(node ? standingHealth(node.standing()) : this.#volume.fault),
      liveSites: node ? liveSitesOf(node.epochs.home) : [],
      purgedBuckets: purger?.purgedIds ?? [],
      findings: surveyor?.findings,
    };
  }

  /** Resolves when the pod stops, and rejects when the disk fails. */
  async #serve(disk: LevelDisk): Promise<void> {
    const { control, log, connect, nodeOptions } = this.#context;
    const { id, network } = this.#home;
    const { epoch: number } = this.#settings;
    if (!control.configuration.epochs.some((epoch) => epoch.number === number)) {
      this.#volume.fault = { serving: false, reason: 'Retired', message: `Epoch ${number} has ended.` };
      return;
    }
    // The listening socket outlives a node, which ends with each fault of the disk.
    const options = nodeOptions((epoch, self) => (epoch.number === number ? network.lend() : connect(epoch, self)));
    const owners = (): readonly (Bucket | Account)[] => [
      ...control.configuration.buckets,
      ...control.configuration.accounts,
    ];
    const markedIds = (): string[] =>
      control.isCurrent ? owners().flatMap(({ id, purge }) => (purge ? [id] : [])) : [];
    try {
      await new Promise<void>((end, fail) => {
        const files = new DirectoryFiles(join(this.#settings.dataDirectory, 'fragments'));
        const node = NODES[this.#settings.role]({
          ...options,
          home: { id, epoch: number },
          disk,
          files,
          fileIdentity: readFileIdentity(this.#settings.dataDirectory),
          onDiskFailure: fail,
        });
        const { epochs, objects } = node;
        const purger = objects && new Purger({ epochs, objects }, markedIds);
        const surveyor = objects && new Surveyor({ epochs, objects }, () => control.configuration);
        const scrubber = objects && new ObjectScrubber({ epochs, objects });
        this.#running = { node, purger, surveyor, scrubber, end };
        void control.heldRecord.store(this.#settings.dataDirectory);
        if (objects) new Expirer({ epochs, objects }, (ownerId) => owners().some(({ id }) => id === ownerId));
        log.info({ directory: this.#settings.dataDirectory }, 'opened the volume');
      });
    } finally {
      this.#running?.node.epochs.stop();
      this.#running = undefined;
    }
  }
}
