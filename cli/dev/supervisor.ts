import { setTimeout as sleep } from 'node:timers/promises';
import { ClassRecords } from '../../operator/control/class-records.js';
import { ControlServer } from '../../operator/control/control-server.js';
import { Solver } from '../../operator/control/solver.js';
import { type ClassRecord, createRecord, revise } from '../../operator/decisions/class-record.js';
import { featureLevelOf } from '../../operator/decisions/feature-level.js';
import { messageOf } from '../../operator/error-message.js';
import { identitiesOf } from '../../operator/links/identities.js';
import { namedRegions } from '../../optimizer/class-regions.js';
import { withMeasurements } from '../../optimizer/measured-round-trips.js';
import { loadLatencies } from '../manifests/load-latencies.js';
import { loadManifests } from '../manifests/load-manifests.js';
import { Announcer } from './announcer.js';
import { keepCertificate } from './certificates.js';
import type { DataDirectory } from './data-directory.js';
import { decideEdit, type Edit } from './decide-edit.js';
import { DevLinks } from './dev-links.js';
import { FileWatcher } from './file-watcher.js';
import { LOOPBACK, withAllPorts } from './ports.js';
import type { ReadyFile } from './ready-file.js';
import { RegionProcesses } from './region-processes.js';
import { type ClassSurroundings, RunningClass } from './running-class.js';
import { say } from './say.js';
import { loadRecord, saveRecord } from './stored-records.js';

const STEP_INTERVAL_MS: number = 100;

export interface SupervisorOptions {
  readonly paths: readonly string[];
  readonly latencies: string | undefined;
  readonly directory: DataDirectory;
  readonly readyFile: ReadyFile;
  readonly delayLinks: boolean;
  readonly signal: AbortSignal;
}

/** Stands in for Kubernetes and the operator. One loop reads and plans edits; the other alone changes anything. */
export class Supervisor {
  readonly #options: SupervisorOptions;
  readonly #failed = new AbortController();
  readonly #signal: AbortSignal;
  readonly #server = new ControlServer();
  readonly #records: ClassRecords;
  readonly #solver: Solver;
  readonly #processes: RegionProcesses;
  readonly #announcer: Announcer;
  readonly #classes = new Map<string, RunningClass>();
  /** Read and planned, and not yet acted on. */
  #edit: Edit | undefined;
  #doomed: Edit['doomed'] = new Map();

  constructor(options: SupervisorOptions) {
    const { directory, readyFile, signal } = options;
    this.#options = options;
    this.#signal = AbortSignal.any([signal, this.#failed.signal]);
    this.#records = new ClassRecords(this.#server, async (name, record) => {
      await directory.raiseFormat(featureLevelOf(record));
      await saveRecord(directory.ofClass(name), record);
    });
    this.#solver = new Solver(this.#signal);
    this.#processes = new RegionProcesses(directory);
    this.#announcer = new Announcer(readyFile, this.#processes);
  }

  /** Resolves, with every process gone, once the signal has come. */
  async run(): Promise<void> {
    const { paths, latencies, directory, delayLinks, signal } = this.#options;
    try {
      const watcher = new FileWatcher(latencies === undefined ? paths : [...paths, latencies]);
      const canWatch = await watcher.begin();
      this.#edit = await this.#read();
      const links = new DevLinks(directory.ofLinks);
      const controlAddress = `${LOOPBACK}:${await this.#server.listen(`${LOOPBACK}:0`, await links.open())}`;
      const shared = { records: this.#records, server: this.#server, processes: this.#processes };
      if (!canWatch) say('A pipe can be read only once, so edits are not followed.');
      await Promise.all([
        this.#keepRunning({ ...shared, directory, links, controlAddress, delayLinks }),
        canWatch && this.#followEdits(watcher),
      ]);
    } catch (error) {
      if (!signal.aborted) throw error;
    } finally {
      this.#failed.abort();
      await this.#processes.stop();
      this.#server.close();
    }
  }

  async #read(): Promise<Edit> {
    const { paths, latencies } = this.#options;
    const manifests = await loadManifests(paths);
    const names = [
      ...manifests.regions.map(({ metadata }) => metadata.name),
      ...manifests.classes.flatMap(namedRegions),
    ];
    const table = latencies === undefined ? undefined : await loadLatencies(latencies, names);
    const records = new Map<string, ClassRecord>();
    for (const name of [...this.#classes.keys(), ...manifests.classes.map(({ metadata }) => metadata.name)]) {
      const record = await this.#recordOf(name);
      if (record !== undefined) records.set(name, record);
    }
    const regions = withMeasurements(manifests.regions, table);
    const edit = await decideEdit({ ...manifests, regions, table }, records, this.#solver);
    this.#signal.throwIfAborted();
    const isStart = this.#classes.size === 0 && !this.#announcer.hasAnnounced;
    const fatal = isStart ? edit.errors.toSorted((a, b) => a.exitStatus - b.exitStatus)[0] : undefined;
    const errors = edit.errors.filter((error) => error !== fatal).map(({ message }) => message);
    for (const message of [...manifests.notes, ...edit.warnings, ...errors]) say(message);
    if (fatal) throw fatal;
    if (errors.length > 0) say('That part of the edit is not taken. What runs is left alone.');
    return edit;
  }

  async #recordOf(name: string): Promise<ClassRecord | undefined> {
    return this.#records.get(name) ?? (await loadRecord(this.#options.directory.ofClass(name)));
  }

  /** Resolves only once the signal has come, so that the other loop is never left running alone. */
  async #followEdits(watcher: FileWatcher): Promise<void> {
    while (!this.#signal.aborted) {
      try {
        await watcher.nextEdit(this.#signal);
        // An edit is judged against what the last one left, or a class could be planned twice.
        while (this.#edit !== undefined) await sleep(STEP_INTERVAL_MS, undefined, { signal: this.#signal });
        this.#edit = await this.#read();
      } catch (error) {
        if (!this.#signal.aborted) say(`${messageOf(error)}\nThe edit is not taken. What runs is left alone.`);
      }
    }
  }

  async #keepRunning(surroundings: ClassSurroundings): Promise<void> {
    for (let lastFault = ''; !this.#signal.aborted; await sleep(STEP_INTERVAL_MS)) {
      try {
        await this.#step(surroundings);
        lastFault = '';
      } catch (error) {
        // The regions serve without the supervisor's disk, so its faults must not stop them.
        if (!this.#announcer.hasAnnounced || (error as NodeJS.ErrnoException).syscall === undefined) throw error;
        if (messageOf(error) !== lastFault) say(`${messageOf(error)}. Serving goes on, and this is tried again.`);
        lastFault = messageOf(error);
      }
    }
  }

  async #step(surroundings: ClassSurroundings): Promise<void> {
    if (this.#edit !== undefined) {
      await this.#take(this.#edit, surroundings);
      this.#edit = undefined;
    }
    const classes = [...this.#classes.values()];
    const orders = classes.flatMap((running) => running.orders());
    const names = [...this.#classes.keys()];
    await surroundings.links.step(
      names.flatMap((name) => this.#records.get(name) ?? []).flatMap(identitiesOf),
      this.#processes.factsOf(orders).flatMap(({ podName, ready }) => (ready ? podName : [])),
      names.flatMap((name) => this.#server.reports(name)),
    );
    await this.#processes.follow(orders);
    await this.#destroyDoomed();
    const progress = [];
    for (const running of classes) progress.push(await running.step());
    await this.#announcer.step(classes, progress, this.#doomed.size > 0);
  }

  async #take(edit: Edit, surroundings: ClassSurroundings): Promise<void> {
    const names = new Set(edit.wanted.map(({ geoClass }) => geoClass.metadata.name));
    for (const name of [...this.#classes.keys()].filter((running) => !names.has(running))) {
      this.#classes.delete(name);
      await this.#records.close(name);
      if (!edit.doomed.has(name)) say(`Class "${name}" is stopped. Its data is kept, and comes back with it.`);
    }
    this.#doomed = edit.doomed;
    for (const wanted of edit.wanted) {
      const { name } = wanted.geoClass.metadata;
      const before = (await this.#recordOf(name)) ?? createRecord(wanted.running);
      const { tlsSecretName, ...plain } = wanted.geoClass.spec.s3 ?? {};
      const hasCertificate = await keepCertificate(this.#options.directory.ofClass(name), wanted.certificatePem);
      const s3 = hasCertificate && tlsSecretName !== undefined ? { ...plain, tlsSecretName } : plain;
      await this.#records.open(name, revise(before, await withAllPorts({ ...before, s3 })));
      const running = this.#classes.get(name) ?? new RunningClass(wanted, surroundings);
      running.wanted = wanted;
      this.#classes.set(name, running);
    }
    if (edit.errors.length + edit.warnings.length === 0) this.#announcer.noteEdit();
  }

  async #destroyDoomed(): Promise<void> {
    // Until then a server may have its volume open.
    if (this.#doomed.size === 0 || !this.#processes.all.every(({ hasObeyed }) => hasObeyed)) return;
    for (const [name, sites] of this.#doomed) {
      await this.#options.directory.destroyClass(name, sites);
      say(`Class "${name}" is deleted, with its data.`);
    }
    this.#doomed = new Map();
  }
}
