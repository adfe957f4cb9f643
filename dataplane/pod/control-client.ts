import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { LinkCredentials } from '../../links/link-credentials.js';
import { unpackJson } from '../../proto/compressed-text.js';
import { describeReadable, levelOfFormat } from '../../proto/feature-level.js';
import { Configuration } from '../../proto/generated/ramet/v1/control.js';
import type { Log } from '../ports/ports.js';
import { describePlan } from '../transport/greeting.js';
import { HeldRecord } from './held-record.js';
import { OperatorLink, type PodStatus } from './operator-link.js';
import { CONFIGURATION_FILE, type PodSettings } from './pod-settings.js';

export type { PodStatus };

function checkFormat({ formatVersion }: Configuration): void {
  if (levelOfFormat('configuration', formatVersion) !== undefined) return;
  const cause = `The configuration has format ${formatVersion}, ${describeReadable('configuration')}.`;
  throw new Error(`${cause} Run the same release as the operator.`);
}

function activeEpoch({ epochs, isMoving }: Configuration): number {
  return epochs.at(isMoving ? -1 : 0)?.number ?? 0;
}

/** With no operator to share the repair bandwidth out again, an old allowance could starve a repair for good. */
function withEvenShares(configuration: Configuration): Configuration {
  return {
    ...configuration,
    epochs: configuration.epochs.map((epoch) => ({
      ...epoch,
      repair: epoch.repair && { ...epoch.repair, allowances: {} },
    })),
  };
}

/** A pod's configuration: first from its file, so that it starts with the operator down, and then from the watch. */
export class ControlClient {
  readonly heldRecord: HeldRecord;
  readonly #link: OperatorLink;
  readonly #log: Log;
  #configuration: Configuration;
  #isCurrent = false;
  #classLevel: number;
  /** Set in a pod that has a volume. It is called when the class's level is above the one in use. */
  #onLevelAhead: (() => void) | undefined;
  #onChange: ((configuration: Configuration) => void) | undefined;

  constructor(settings: PodSettings, log: Log) {
    const text = readFileSync(join(settings.configurationDirectory, CONFIGURATION_FILE), 'utf8');
    this.#log = log;
    this.heldRecord = new HeldRecord(log);
    this.#configuration = withEvenShares(Configuration.fromJSON(unpackJson(text)));
    checkFormat(this.#configuration);
    this.#classLevel = this.#configuration.featureLevel ?? 0;
    this.#link = new OperatorLink(settings, log);
  }

  get credentials(): LinkCredentials {
    return this.#link.credentials;
  }

  /** Its `featureLevel` is the one that this pod may use. */
  get configuration(): Configuration {
    return this.#configuration;
  }

  /** The configuration came over a watch that is still open, and so is not an old copy. */
  get isCurrent(): boolean {
    return this.#isCurrent;
  }

  /** The highest feature level that the class is known to have reached. */
  get classLevel(): number {
    return this.#classLevel;
  }

  /** From now on only `useLevel` changes the feature level in use. */
  deferLevel(onLevelAhead: () => void): void {
    this.#onLevelAhead = onLevelAhead;
    this.useLevel(0);
  }

  useLevel(featureLevel: number): void {
    if (featureLevel === this.#configuration.featureLevel) return;
    this.#configuration = { ...this.#configuration, featureLevel };
    this.#onChange?.(this.#configuration);
  }

  watch(status: () => PodStatus, onChange: (configuration: Configuration) => void): void {
    this.#onChange = onChange;
    this.#link.watch({
      status: () => ({ ...status(), revision: this.#configuration.revision, laterRecord: this.heldRecord.laterRecord }),
      onMessage: (configuration): void => {
        if (this.#adopt(configuration)) onChange(this.#configuration);
        if (this.#classLevel > (this.#configuration.featureLevel ?? 0)) this.#onLevelAhead?.();
      },
      onClose: (): void => {
        this.#isCurrent = false;
        this.#configuration = withEvenShares(this.#configuration);
        onChange(this.#configuration);
      },
    });
  }

  close(): void {
    this.#link.close();
    this.#onChange = undefined;
    this.#isCurrent = false;
  }

  /** An operator that has lost its records must not take a pod back to an epoch that has ended. */
  #adopt({ recordCopy, ...configuration }: Configuration): boolean {
    checkFormat(configuration);
    this.#isCurrent = this.heldRecord.take(recordCopy);
    if (!this.#isCurrent) return false;
    const known = this.#configuration;
    for (const epoch of configuration.epochs) {
      const running = known.epochs.find(({ number }) => number === epoch.number);
      const [was, is] = [running ?? epoch, epoch].map((each) => describePlan(known.className, each));
      // An epoch's plan never changes, so this is another class of the same name. The pod starts again from its file.
      if (was !== is) throw new Error(`This pod runs "${was}", and must restart to run "${is}".`);
    }
    this.#isCurrent = activeEpoch(configuration) >= activeEpoch(known);
    // An operator whose record came from a backup may name a lower level than the class has had.
    this.#classLevel = Math.max(this.#classLevel, configuration.featureLevel ?? 0);
    const featureLevel = this.#onLevelAhead ? known.featureLevel : this.#classLevel;
    if (this.#isCurrent) this.#configuration = { ...configuration, featureLevel };
    else
      this.#log.warn(
        { epoch: activeEpoch(configuration) },
        'the operator names an epoch that has ended; keeping the last configuration',
      );
    return this.#isCurrent;
  }
}
