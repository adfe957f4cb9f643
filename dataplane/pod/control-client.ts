import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { LinkCredentials } from '../../links/link-credentials.js';
import { unpackJson } from '../../proto/compressed-text.js';
import { Configuration } from '../../proto/generated/ramet/v1/control.js';
import type { Log } from '../ports/ports.js';
import { describePlan } from '../transport/greeting.js';
import { OperatorLink, type PodStatus } from './operator-link.js';
import { CONFIGURATION_FILE, type PodSettings } from './pod-settings.js';

const CONFIGURATION_FORMAT_VERSION: number = 2;

export type { PodStatus };

function checkFormat({ formatVersion }: Configuration): void {
  if (formatVersion === CONFIGURATION_FORMAT_VERSION) return;
  const cause = `The configuration has format ${formatVersion}, and this release reads ${CONFIGURATION_FORMAT_VERSION}.`;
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
  readonly #link: OperatorLink;
  readonly #log: Log;
  #configuration: Configuration;
  #isCurrent = false;

  constructor(settings: PodSettings, log: Log) {
    const text = readFileSync(join(settings.configurationDirectory, CONFIGURATION_FILE), 'utf8');
    this.#log = log;
    this.#configuration = withEvenShares(Configuration.fromJSON(unpackJson(text)));
    checkFormat(this.#configuration);
    this.#link = new OperatorLink(settings, log);
  }

  get credentials(): LinkCredentials {
    return this.#link.credentials;
  }

  get configuration(): Configuration {
    return this.#configuration;
  }

  /** The configuration came over a watch that is still open, and so is not an old copy. */
  get isCurrent(): boolean {
    return this.#isCurrent;
  }

  watch(status: () => PodStatus, onChange: (configuration: Configuration) => void): void {
    this.#link.watch({
      status: () => ({ ...status(), revision: this.#configuration.revision }),
      onMessage: (configuration): void => {
        if (this.#adopt(configuration)) onChange(configuration);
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
    this.#isCurrent = false;
  }

  /** An operator that has lost its records must not take a pod back to an epoch that has ended. */
  #adopt(configuration: Configuration): boolean {
    checkFormat(configuration);
    const known = this.#configuration;
    for (const epoch of configuration.epochs) {
      const running = known.epochs.find(({ number }) => number === epoch.number);
      const [was, is] = [running ?? epoch, epoch].map((each) => describePlan(known.className, each));
      // An epoch's plan never changes, so this is another class of the same name. The pod starts again from its file.
      if (was !== is) throw new Error(`This pod runs "${was}", and must restart to run "${is}".`);
    }
    this.#isCurrent = activeEpoch(configuration) >= activeEpoch(known);
    if (this.#isCurrent) this.#configuration = configuration;
    else
      this.#log.warn(
        { epoch: activeEpoch(configuration) },
        'the operator names an epoch that has ended; keeping the last configuration',
      );
    return this.#isCurrent;
  }
}
