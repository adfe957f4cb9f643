import assert from 'node:assert/strict';
import { ChangeDecider, describeChanges } from '../../operator/decisions/change-decider.js';
import { ChangeGauge } from '../../operator/decisions/change-gauge.js';
import type { ClassRecord } from '../../operator/decisions/class-record.js';
import type { ClassView } from '../../operator/decisions/class-view.js';
import { hasLostData } from '../../operator/decisions/data-loss.js';
import { describeDrain } from '../../operator/decisions/edge-health.js';
import { advanceFeatureLevel } from '../../operator/decisions/feature-level.js';
import { forgetRetired } from '../../operator/decisions/migration.js';
import { reviewClass } from '../../operator/decisions/review-class.js';
import { isRingSettled } from '../../operator/decisions/rings.js';
import { serverKey } from '../../operator/decisions/servers.js';
import type { Asked, WantedClass } from './decide-edit.js';
import { withAllPorts } from './ports.js';
import type { ClassSurroundings } from './running-class.js';
import { say } from './say.js';

const PROGRESS_INTERVAL_MS: number = 5000;

export interface ChangeStanding {
  /** Data is moving to another plan, or between replicas. */
  readonly isChanging: boolean;
  /** What is left is brief, and the class is not announced before it: deleting volumes, or its first rings. */
  readonly isBusy: boolean;
}

/** Does for one class what the operator's plan and migration controllers do. */
export class ClassChanges {
  readonly #name: string;
  readonly #around: ClassSurroundings;
  readonly #decider = new ChangeDecider();
  readonly #gauge = new ChangeGauge();
  /** What the last review was of and left, since another of the same would change nothing. */
  #reviewed: { readonly asked: Asked; readonly record: ClassRecord } | undefined;
  /** It had granted no bucket when it was opened, and has not yet settled. */
  #isNew: boolean | undefined;
  #toldAtMs: number | undefined;

  constructor(name: string, surroundings: ClassSurroundings) {
    this.#name = name;
    this.#around = surroundings;
  }

  async step({ asked, geoClass }: WantedClass, view: ClassView): Promise<ChangeStanding> {
    const { records, processes } = this.#around;
    const before = records.get(this.#name);
    assert(before !== undefined, 'a class runs only while its record is open');
    const cleared = hasLostData(before) ? before : forgetRetired(before, await this.#deleteVolumes(before));
    const isReviewed = this.#reviewed?.asked === asked && this.#reviewed?.record === before;
    const reviewed = asked && !isReviewed ? reviewClass(cleared, asked.inputs, asked.result).record : cleared;
    const advanced = this.#decider.advance(reviewed, view, Date.now());
    // Every process is started from the release that runs this code, so there is nothing else to wait for.
    const upgrade = { annotations: geoClass.metadata.annotations, awaited: [] };
    const next = await withAllPorts(advanceFeatureLevel(advanced, view, upgrade));
    // Nothing else has changed the record meanwhile, but for a revision that has had to pass the pods'.
    const keepRevision = ({ revision }: ClassRecord): ClassRecord => ({
      ...next,
      revision: Math.max(revision, next.revision),
    });
    const record = (await records.update(this.#name, keepRevision)) ?? before;
    this.#reviewed = asked && record === before ? { asked, record } : undefined;
    for (const { message } of describeChanges(before, record)) say(`Class "${this.#name}": ${message}`);

    const { running, migration, retired } = record;
    const isSpreading = !running.plan.sites.every((site) => isRingSettled(running, site));
    const isChanging = migration !== undefined || isSpreading || describeDrain(record, view) !== undefined;
    this.#tellProgress(record, view, isChanging);
    this.#isNew =
      isChanging && !migration && (this.#isNew ?? before.buckets.every(({ phase }) => phase === 'Granting'));
    return { isChanging, isBusy: this.#isNew || retired.some(({ region }) => !processes.of(region)?.isFrozen) };
  }

  /** Gives the keys of those that are gone for good. A frozen process could still write, so its part is done again. */
  async #deleteVolumes({ retired }: ClassRecord): Promise<string[]> {
    const gone: string[] = [];
    for (const server of retired.filter(({ awaitedRevision }) => awaitedRevision === undefined)) {
      const process = this.#around.processes.of(server.region);
      const hasStopped = process === undefined || process.hasObeyed || process.isCrashing;
      if (hasStopped || process.isFrozen) await this.#around.directory.destroyServer(this.#name, server);
      if (hasStopped) gone.push(serverKey(server));
    }
    return gone;
  }

  #tellProgress(record: ClassRecord, view: ClassView, isChanging: boolean): void {
    const nowMs = performance.now();
    const { progressing } = this.#gauge.observe(record, view, nowMs);
    const message = describeDrain(record, view) ?? progressing.message;
    this.#toldAtMs = isChanging ? (this.#toldAtMs ?? nowMs) : undefined;
    if (nowMs - (this.#toldAtMs ?? nowMs) < PROGRESS_INTERVAL_MS) return;
    say(`Class "${this.#name}": ${message}`);
    this.#toldAtMs = nowMs;
  }
}
