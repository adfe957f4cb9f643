import { setTimeout as sleep } from 'node:timers/promises';
import { type AcceptorNode, createAcceptorNode } from '../node/acceptor-node.js';
import { DiskError } from '../storage/disk-error.js';
import type { LevelDisk } from '../storage/level-disk.js';
import { markDamaged, openVolume } from '../storage/volume.js';
import { describePlan } from '../transport/greeting.js';
import { diskHealth, type Health, standingHealth } from './acceptor-status.js';
import type { PodStatus } from './control-client.js';
import { openPodContext, type PodContext } from './pod-context.js';
import { type AcceptorSettings, listenAddress, type RunningPod } from './pod-settings.js';
import { Purger } from './purger.js';

const REOPEN_INTERVAL_MS: number = 2000;

export async function startAcceptor(settings: AcceptorSettings): Promise<RunningPod> {
  const context = openPodContext('acceptor', settings.region, settings);
  try {
    await context.network.listen(listenAddress(settings));
  } catch (error) {
    context.network.close();
    throw error;
  }
  return new AcceptorPod(settings, context);
}

/** Runs an acceptor for as long as its volume works, and says why it does not for as long as it does not. */
class AcceptorPod implements RunningPod {
  readonly #settings: AcceptorSettings;
  readonly #context: PodContext;
  readonly #stopping = new AbortController();
  readonly #finished: Promise<void>;
  #running: { readonly node: AcceptorNode; readonly purger: Purger; readonly end: () => void } | undefined;
  #fault: Health = { serving: false, reason: 'Starting', message: 'Opening the volume.' };

  constructor(settings: AcceptorSettings, context: PodContext) {
    this.#settings = settings;
    this.#context = context;
    context.control.watch(
      () => this.#status(),
      (configuration) => {
        context.network.reconfigure(configuration);
        this.#running?.node.member.reconfigure(configuration);
        this.#running?.purger.followMarks();
      },
    );
    this.#finished = this.#supervise();
  }

  isReady(): boolean {
    return this.#running?.node.enrolment.isVoting ?? false;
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
      role: 'acceptor',
      ...(node ? standingHealth(node.enrolment.standing) : this.#fault),
      liveSites: node?.member.heartbeats.liveSites() ?? [],
      purgedBuckets: purger?.purgedBuckets ?? [],
    };
  }

  // LevelDB can lose what it acknowledges after a failed write, so the database is closed and opened anew each time.
  async #supervise(): Promise<void> {
    const { dataDirectory, region } = this.#settings;
    const { configuration } = this.#context.control;
    const owner = { className: configuration.className, site: region, plan: describePlan(configuration) };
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
    const markedBuckets = (): string[] =>
      control.isCurrent ? control.configuration.buckets.filter(({ purge }) => purge).map(({ id }) => id) : [];
    try {
      await new Promise<void>((end, fail) => {
        const node = createAcceptorNode(memberOptions(), disk, fail);
        this.#running = { node, purger: new Purger(node, markedBuckets), end };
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
