import assert from 'node:assert/strict';
import type { HttpsSettings } from '../../dataplane/pod/pod-settings.js';
import type { ClassRecords } from '../../operator/control/class-records.js';
import type { ControlServer } from '../../operator/control/control-server.js';
import type { BucketEntry } from '../../operator/decisions/bucket-ledger.js';
import type { ClassRecord } from '../../operator/decisions/class-record.js';
import type { ClassView } from '../../operator/decisions/class-view.js';
import { ConvergenceDecider } from '../../operator/decisions/convergence.js';
import { activeEpoch, gatewayRegionsOf, runningServersOf } from '../../operator/decisions/epochs.js';
import { LeaderChooser } from '../../operator/decisions/leader-chooser.js';
import { judgeEpochs } from '../../operator/decisions/readiness.js';
import { serverKey } from '../../operator/decisions/servers.js';
import { judgeFull } from '../../operator/decisions/space.js';
import { certificateFileIn } from './certificates.js';
import { ClassChanges } from './class-changes.js';
import { ClassLosses } from './class-losses.js';
import { ClassNews } from './class-news.js';
import { type ClassProgress, judgeProgress } from './class-progress.js';
import type { DataDirectory } from './data-directory.js';
import type { WantedClass } from './decide-edit.js';
import { describeClass, type ReadyClass } from './describe-class.js';
import type { DevLinks } from './dev-links.js';
import { followBuckets } from './follow-buckets.js';
import { httpsId, LOOPBACK, portOf, traceId, withNewPort } from './ports.js';
import type { PodOrder } from './region-messages.js';
import type { RegionProcesses } from './region-processes.js';
import { say } from './say.js';

/** Long enough for the processes of an instance that was just killed to let go. */
const PORT_PATIENCE_MS: number = 3000;

export interface ClassSurroundings {
  readonly records: ClassRecords;
  readonly server: ControlServer;
  readonly processes: RegionProcesses;
  readonly directory: DataDirectory;
  readonly links: DevLinks;
  readonly controlAddress: string;
  readonly delayLinks: boolean;
}

function isSettled({ phase, keys }: BucketEntry): boolean {
  return phase === 'Barred' || (phase === 'Active' && keys.awaitedRevision === undefined);
}

/** Does for one class what the operator's controllers do, with their decisions. Its record must be open. */
export class RunningClass {
  wanted: WantedClass;
  readonly #name: string;
  readonly #around: ClassSurroundings;
  readonly #changes: ClassChanges;
  readonly #news: ClassNews;
  readonly #losses: ClassLosses;
  readonly #leaderChooser = new LeaderChooser();
  readonly #convergence = new ConvergenceDecider();
  readonly #portTakenAtMs = new Map<string, number>();
  /** By uid: the generation of the keys in the ready file. */
  #announcedGenerations = new Map<string, number>();

  constructor(wanted: WantedClass, surroundings: ClassSurroundings) {
    this.wanted = wanted;
    this.#name = wanted.geoClass.metadata.name;
    this.#around = surroundings;
    this.#changes = new ClassChanges(this.#name, surroundings);
    this.#news = new ClassNews(this.#name);
    this.#losses = new ClassLosses(this.#name, surroundings.records);
  }

  get #record(): ClassRecord {
    const record = this.#around.records.get(this.#name);
    assert(record !== undefined, 'a class runs only while its record is open');
    return record;
  }

  orders(): PodOrder[] {
    const { directory, links, controlAddress, delayLinks } = this.#around;
    const record = this.#record;
    const shared = {
      configurationDirectory: directory.ofClass(this.#name),
      controlAddress,
      host: LOOPBACK,
      delayLinks,
    };
    const servers = runningServersOf(record).map((server): PodOrder => {
      const { role, id, region, epoch, ordinal } = server;
      const podName = `${this.#name}/${role}/${serverKey(server)}`;
      const place = {
        port: portOf(record, role, serverKey(server)),
        dataDirectory: directory.ofServer(this.#name, server),
        linkDirectory: links.directoryOf({ role, region, className: this.#name }),
        tracePort: role === 'edge' ? portOf(record, 'gateway', traceId(region)) : 0,
      };
      return { role, serverId: id, settings: { ...shared, ...place, region, podName, epoch, ordinal } };
    });
    const gateways = gatewayRegionsOf(record).map(({ name: region }): PodOrder => {
      const podName = `${this.#name}/gateway/${region}`;
      const linkDirectory = links.directoryOf({ role: 'gateway', region, className: this.#name });
      const place = {
        port: portOf(record, 'gateway', region),
        https: this.#httpsOf(region),
        dataDirectory: '',
        tracePort: 0,
      };
      return {
        role: 'gateway',
        serverId: '',
        settings: { ...shared, ...place, linkDirectory, region, podName, epoch: 0, ordinal: 0 },
      };
    });
    return [...servers, ...gateways];
  }

  async step(): Promise<ClassProgress> {
    const { records, server, processes } = this.#around;
    const view = { reports: server.reports(this.#name), pods: processes.factsOf(this.orders()) };
    await this.#losses.step(this.wanted.geoClass, view);
    const before = this.#record;
    const health = judgeEpochs(before, view, true);
    const progress = judgeProgress(before, view, health);
    this.#news.tellOutages(progress);
    await this.#leaveTakenPorts(view);

    const move = this.#leaderChooser.observe({ ...before, running: activeEpoch(before) }, view, performance.now());
    const { repair, wakeMessage, converged, backlog } = this.#convergence.observe(
      before,
      this.wanted.geoClass.spec.repair,
      view,
      performance.now(),
    );
    const { reclaimPolicy, allowedNamespaces } = this.wanted.geoClass.spec;
    const input = { reclaimPolicy, allowedNamespaces, classReady: health.ready.holds, view, nowMs: Date.now() };
    await records.update(this.#name, (record) => ({
      ...followBuckets(record, this.wanted, this.#announcedGenerations, input),
      ...(move && { leader: move.to }),
      repair,
    }));
    if (move) say(`Class "${this.#name}": ${move.message}`);
    if (wakeMessage) say(`Class "${this.#name}": ${wakeMessage}`);
    this.#news.tellConvergence(converged, backlog);
    this.#news.tellFull(judgeFull(before, view));
    this.#news.tellBuckets(before, this.#record);
    this.#news.tellWaitingRotations(this.#record, this.wanted);
    const { isChanging, isBusy } = await this.#changes.step(this.wanted, view);

    // Until the search has ended, a new Bucket has no entry to be unsettled.
    const hasAll = before.isSearched === true || before.buckets.length >= this.wanted.claimants.length;
    const isAtRest = this.#record === before && hasAll && before.buckets.every(isSettled);
    return { ...progress, serves: progress.serves && isAtRest && !isBusy, isChanging };
  }

  describe(): ReadyClass {
    return describeClass(this.#record, this.wanted.claimants);
  }

  /** The ready file holds what `describe` gives, so the overlap of earlier keys may start. */
  noteAnnounced(): void {
    this.#announcedGenerations = new Map(this.#record.buckets.map(({ uid, keys }) => [uid, keys.shown.generation]));
  }

  #httpsOf(region: string): HttpsSettings | undefined {
    if (this.#record.s3.tlsSecretName === undefined) return undefined;
    const file = certificateFileIn(this.#around.directory.ofClass(this.#name));
    return { port: portOf(this.#record, 'gateway', httpsId(region)), certificateFile: file, keyFile: file };
  }

  async #leaveTakenPorts({ pods }: ClassView): Promise<void> {
    const nowMs = performance.now();
    for (const { role, serverId, epoch, region, podName, trouble } of pods) {
      const sinceMs = this.#portTakenAtMs.get(podName) ?? nowMs;
      this.#portTakenAtMs.delete(podName);
      if (trouble?.reason !== 'PortTaken') continue;
      if (nowMs - sinceMs < PORT_PATIENCE_MS) {
        this.#portTakenAtMs.set(podName, sinceMs);
        continue;
      }
      const secondId = role === 'edge' ? traceId(region) : httpsId(region);
      const isSecond = trouble.message.includes(` ${portOf(this.#record, 'gateway', secondId)}.`);
      const plainId = role === 'gateway' ? region : serverKey({ epoch, id: serverId });
      const [owner, id] = isSecond ? (['gateway', secondId] as const) : [role, plainId];
      const moved = await withNewPort(this.#record, owner, id);
      await this.#around.records.update(this.#name, () => moved);
      const port = portOf(moved, owner, id);
      say(`${trouble.message} The ${role} of class "${this.#name}" in ${region} moves to port ${port}.`);
    }
  }
}
