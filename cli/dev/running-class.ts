import assert from 'node:assert/strict';
import { join } from 'node:path';
import { API_VERSION } from '../../crds/common.js';
import type { ClassRecords } from '../../operator/control/class-records.js';
import type { ControlServer } from '../../operator/control/control-server.js';
import { credentialFor } from '../../operator/decisions/bucket-identity.js';
import type { ClassRecord } from '../../operator/decisions/class-record.js';
import type { ClassView } from '../../operator/decisions/class-view.js';
import { ConvergenceDecider } from '../../operator/decisions/convergence.js';
import { LeaderChooser } from '../../operator/decisions/leader-chooser.js';
import { judgeClass } from '../../operator/decisions/readiness.js';
import type { Verdict } from '../../operator/decisions/verdict.js';
import { type ClassProgress, judgeProgress } from './class-progress.js';
import type { DataDirectory } from './data-directory.js';
import type { WantedClass } from './decide-edit.js';
import { followBuckets, idOf, isDeleted, isGranted } from './follow-buckets.js';
import { LOOPBACK, membersOf, portOf, withNewPort } from './ports.js';
import type { Ready } from './ready-file.js';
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
  readonly controlAddress: string;
  readonly delayLinks: boolean;
}

/** Does for one class what the operator's controllers do, with their decisions. Its record must be open. */
export class RunningClass {
  wanted: WantedClass;
  readonly #name: string;
  readonly #around: ClassSurroundings;
  readonly #leaderChooser = new LeaderChooser();
  readonly #convergence = new ConvergenceDecider();
  readonly #portTakenAtMs = new Map<string, number>();
  readonly #toldOutages = new Map<string, string>();
  #toldConvergence: string | undefined;

  constructor(wanted: WantedClass, surroundings: ClassSurroundings) {
    this.wanted = wanted;
    this.#name = wanted.geoClass.metadata.name;
    this.#around = surroundings;
  }

  get #record(): ClassRecord {
    const record = this.#around.records.get(this.#name);
    assert(record !== undefined, 'a class runs only while its record is open');
    return record;
  }

  orders(): PodOrder[] {
    const { directory, controlAddress, delayLinks } = this.#around;
    return membersOf(this.#record).map(({ role, id, region, ordinal }) => ({
      role,
      settings: {
        region,
        podName: `${this.#name}/${role}/${id}`,
        serverId: role === 'gateway' ? '' : id,
        configurationDirectory: directory.ofClass(this.#name),
        dataDirectory: join(directory.ofSite(region, this.#name), `${role}-${ordinal}`),
        controlAddress,
        host: LOOPBACK,
        port: portOf(this.#record, role, id),
        delayLinks,
      },
    }));
  }

  async step(): Promise<ClassProgress> {
    const { records, server, processes } = this.#around;
    const before = this.#record;
    const view = { reports: server.reports(this.#name), pods: processes.factsOf(this.orders()) };
    const health = judgeClass(before.running.plan, view, true);
    const progress = judgeProgress(before, view, health);
    this.#tellOutages(progress);
    await this.#leaveTakenPorts(view);

    const move = this.#leaderChooser.observe(before, view, performance.now());
    const { repair, wakeMessage, converged, backlog } = this.#convergence.observe(
      before,
      this.wanted.geoClass.spec.repair,
      view,
      performance.now(),
    );
    const input = { reclaimPolicy: this.wanted.geoClass.spec.reclaimPolicy, classReady: health.ready.holds, view };
    await records.update(this.#name, (record) => ({
      ...followBuckets(record, this.wanted.buckets, input),
      ...(move && { leader: move.to }),
      repair,
    }));
    if (move) say(`Class "${this.#name}": ${move.message}`);
    if (wakeMessage) say(`Class "${this.#name}": ${wakeMessage}`);
    this.#tellConvergence(converged, backlog?.objects ?? 0);
    this.#tellBuckets(before);

    const isAtRest = this.#record === before && before.buckets.every(({ phase }) => /Active|Released/.test(phase));
    return { ...progress, serves: progress.serves && isAtRest };
  }

  describe(): Pick<Ready, 'plans' | 'gateways' | 'buckets'> {
    const record = this.#record;
    const { plan } = record.running;
    const { className } = plan;
    const entries = new Map(record.buckets.filter(isGranted).map((entry) => [entry.id, entry]));
    const metadata = { name: `${className}-${plan.epoch}` };
    return {
      plans: [{ apiVersion: API_VERSION, kind: 'DeploymentPlan', metadata, spec: plan }],
      gateways: plan.frontEnds.map(({ region }) => ({
        className,
        region,
        endpoint: `http://${LOOPBACK}:${portOf(record, 'gateway', region)}`,
      })),
      buckets: this.wanted.buckets.flatMap((bucket) => {
        const { name, namespace = 'default' } = bucket.metadata;
        const entry = entries.get(idOf(bucket));
        if (entry === undefined) return [];
        return [
          { name, namespace, className, bucketName: entry.name, ...credentialFor(record.credentialSeed, entry.uid) },
        ];
      }),
    };
  }

  async #leaveTakenPorts({ pods }: ClassView): Promise<void> {
    const nowMs = performance.now();
    for (const { role, serverId, region, podName, trouble } of pods) {
      const sinceMs = this.#portTakenAtMs.get(podName) ?? nowMs;
      this.#portTakenAtMs.delete(podName);
      if (trouble?.reason !== 'PortTaken') continue;
      if (nowMs - sinceMs < PORT_PATIENCE_MS) {
        this.#portTakenAtMs.set(podName, sinceMs);
        continue;
      }
      const moved = await withNewPort(this.#record, role, serverId || region);
      await this.#around.records.update(this.#name, () => moved);
      const port = portOf(moved, role, serverId || region);
      say(`${trouble.message} The ${role} of class "${this.#name}" in ${region} moves to port ${port}.`);
    }
  }

  #tellOutages({ outages, serves }: ClassProgress): void {
    for (const [part, why] of outages) {
      if (this.#toldOutages.get(part) !== why) say(`${part} is out. ${why}`);
      this.#toldOutages.set(part, why);
    }
    for (const part of this.#toldOutages.keys()) {
      if (!serves || outages.has(part)) continue;
      say(`${part} is back.`);
      this.#toldOutages.delete(part);
    }
  }

  /** Speaks from when there is a backlog until it is gone, once for each stage. */
  #tellConvergence({ holds, reason, message }: Verdict, objects: number): void {
    if (reason === this.#toldConvergence || (objects === 0 && this.#toldConvergence === undefined)) return;
    say(`Class "${this.#name}": ${message}`);
    this.#toldConvergence = holds ? undefined : reason;
  }

  #tellBuckets(before: ClassRecord): void {
    if (before === this.#record) return;
    const phases = new Map(this.#record.buckets.map(({ id, phase }) => [id, phase]));
    const deleted = new Set(this.wanted.buckets.filter(isDeleted).map(idOf));
    for (const { id, phase } of before.buckets.filter((entry) => entry.phase !== phases.get(entry.id))) {
      const now = phases.get(id);
      if (now === undefined) say(`Bucket "${id}" is deleted, with its objects.`);
      else if (now === 'Purging') say(`Deleting the objects of Bucket "${id}".`);
      else if (now === 'Released' && phase !== 'Releasing') {
        const asksDelete = this.wanted.geoClass.spec.reclaimPolicy === 'Delete' && !deleted.has(id);
        const hint = asksDelete ? ' To destroy them, list it with a metadata.deletionTimestamp.' : '';
        say(`Bucket "${id}" is closed. Its objects are kept, and come back with it.${hint}`);
      }
    }
  }
}
