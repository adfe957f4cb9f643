import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Account, Bucket, Configuration } from '../../proto/generated/ramet/v1/control.js';
import { Expirer } from '../housekeeping/expirer.js';
import { Purger } from '../housekeeping/purger.js';
import { createAcceptorNode } from '../node/acceptor-node.js';
import { createFragmentNode } from '../node/fragment-node.js';
import { createKeyLookupNode } from '../node/key-lookup-node.js';
import type { ServerNode, ServerOptions } from '../node/server-node.js';
import { DirectoryFiles } from '../storage/directory-files.js';
import { DiskError } from '../storage/disk-error.js';
import type { LevelDisk } from '../storage/level-disk.js';
import { markDamaged, openVolume } from '../storage/volume.js';
import { describePlan } from '../transport/greeting.js';
import type { PodStatus } from './control-client.js';
import { openPodContext, type PodContext } from './pod-context.js';
import { listenAddress, type RunningPod, type ServerRole, type ServerSettings } from './pod-settings.js';
import { diskHealth, type Health, standingHealth } from './server-status.js';

const REOPEN_INTERVAL_MS: number = 2000;

const NODES: Readonly<Record<ServerRole, (options: ServerOptions) => ServerNode>> = {
  acceptor: createAcceptorNode,
  'key-lookup': createKeyLookupNode,
  'fragment-server': createFragmentNode,
};

export async function startServer(settings: ServerSettings): Promise<RunningPod> {
  const context = openPodContext(settings.role, settings.serverId, settings);
  try {
    checkRole(settings, context.control.configuration);
    await context.network.listen(listenAddress(settings));
  } catch (error) {
    context.network.close();
    throw error;
  }
  return new ServerPod(settings, context);
}

function checkRole(
  { role, serverId }: ServerSettings,
  { className, eventual, sites, fragmentServers }: Configuration,
): void {
  const isPlanned =
    role === 'fragment-server'
      ? fragmentServers.some(({ id }) => id === serverId)
      : eventual === (role === 'key-lookup') && sites.some(({ region }) => region === serverId);
  if (!isPlanned) throw new Error(`The plan of class ${className} has no ${role} ${serverId}.`);
}

/** Runs a storage server for as long as its volume works, and says why it does not for as long as it does not. */
class ServerPod implements RunningPod {
  readonly #settings: ServerSettings;
  readonly #context: PodContext;
  readonly #stopping = new AbortController();
  readonly #finished: Promise<void>;
  #running: { readonly node: ServerNode; readonly purger: Purger | undefined; readonly end: () => void } | undefined;
  #fault: Health = { serving: false, reason: 'Starting', message: 'Opening the volume.' };

  constructor(settings: ServerSettings, context: PodContext) {
    this.#settings = settings;
    this.#context = context;
    context.control.watch(
      () => this.#status(),
      (configuration) => {
        context.network.reconfigure(configuration);
        this.#running?.node.member.reconfigure(configuration);
        this.#running?.purger?.followMarks();
      },
    );
    this.#finished = this.#supervise();
  }

  isReady(): boolean {
    return this.#running?.node.standing().kind === 'voting';
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    this.#running?.end();
    this.#context.control.close();
    this.#context.network.close();
    await this.#finished;
  }

  #status(): PodStatus {
    const { node, purger } = this.#running ?? {};
    return {
      role: this.#settings.role,
      serverId: this.#settings.serverId,
      backlog: node?.backlog(),
      ...(node ? standingHealth(node.standing()) : this.#fault),
      liveSites: node?.member.heartbeats.liveSites() ?? [],
      purgedBuckets: purger?.purgedIds ?? [],
    };
  }

  // LevelDB can lose what it acknowledges after a failed write, so the database is closed and opened anew each time.
  async #supervise(): Promise<void> {
    const { dataDirectory, serverId } = this.#settings;
    const { configuration } = this.#context.control;
    const owner = { className: configuration.className, site: serverId, plan: describePlan(configuration) };
    const { signal } = this.#stopping;
    while (!signal.aborted) {
      let disk: LevelDisk | undefined;
      try {
        disk = await openVolume(dataDirectory, owner);
        if (!signal.aborted) await this.#serve(disk);
      } catch (error) {
        if (!(error instanceof DiskError)) throw error;
        await this.#noteFault(error);
      }
      await disk?.close().catch((error: unknown) => this.#context.log.warn({ error }, 'could not close the volume'));
      await sleep(REOPEN_INTERVAL_MS, undefined, { signal }).catch(() => undefined);
      // Even where the disk would not take the mark, this process does not trust it again.
      if (this.#fault.reason === 'VolumeDamaged') return;
    }
  }

  /** Resolves when the pod stops, and rejects when the disk fails. */
  async #serve(disk: LevelDisk): Promise<void> {
    const { control, network, log, memberOptions } = this.#context;
    const owners = (): readonly (Bucket | Account)[] => [
      ...control.configuration.buckets,
      ...control.configuration.accounts,
    ];
    const markedIds = (): string[] =>
      control.isCurrent ? owners().flatMap(({ id, purge }) => (purge ? [id] : [])) : [];
    try {
      await new Promise<void>((end, fail) => {
        const files = new DirectoryFiles(join(this.#settings.dataDirectory, 'fragments'));
        const node = NODES[this.#settings.role]({ ...memberOptions(), disk, files, onDiskFailure: fail });
        const { member, objects } = node;
        this.#running = { node, purger: objects && new Purger({ member, objects }, markedIds), end };
        if (objects) new Expirer({ member, objects }, (ownerId) => owners().some(({ id }) => id === ownerId));
        network.listener = node.member;
        log.info({ directory: this.#settings.dataDirectory }, 'opened the volume');
      });
    } finally {
      this.#running?.node.member.stop();
      this.#running = undefined;
      network.listener = undefined;
    }
  }

  async #noteFault(error: DiskError): Promise<void> {
    const { log } = this.#context;
    const fault = diskHealth(error);
    if (fault.message !== this.#fault.message) log.error({ reason: fault.reason }, fault.message);
    this.#fault = fault;
    if (error.reason !== 'VolumeDamaged') return;
    await markDamaged(this.#settings.dataDirectory, error.message).catch((cause: unknown) =>
      log.error({ reason: String(cause) }, 'could not mark the volume as damaged'),
    );
  }
}
