import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { ClientDuplexStream } from '@grpc/grpc-js';
import { Configuration, ControlService, type PodReport } from '../../proto/generated/ramet/v1/control.js';
import type { Log } from '../ports/ports.js';
import { describePlan } from '../transport/greeting.js';
import { type LinkCredentials, tokenCredentials } from '../transport/link-credentials.js';
import { StandingStream } from '../transport/standing-stream.js';
import { CONFIGURATION_FILE, type PodSettings, TOKEN_FILE } from './pod-settings.js';

const CONFIGURATION_FORMAT_VERSION: number = 2;
const REPORT_INTERVAL_MS: number = 500;

export type PodStatus = Omit<PodReport, 'region' | 'podName' | 'revision'>;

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
  readonly credentials: LinkCredentials;
  readonly #settings: PodSettings;
  readonly #log: Log;
  #configuration: Configuration;
  #token: string;
  #stream: ClientDuplexStream<PodReport, Configuration> | undefined;
  #isCurrent = false;
  #stop: (() => void) | undefined;

  constructor(settings: PodSettings, log: Log) {
    this.#settings = settings;
    this.#log = log;
    this.#configuration = withEvenShares(Configuration.fromJSON(JSON.parse(this.#readFile(CONFIGURATION_FILE))));
    checkFormat(this.#configuration);
    this.#token = this.#readFile(TOKEN_FILE);
    this.credentials = tokenCredentials(() => this.#currentToken());
  }

  get configuration(): Configuration {
    return this.#configuration;
  }

  /** The configuration came over a watch that is still open, and so is not an old copy. */
  get isCurrent(): boolean {
    return this.#isCurrent;
  }

  watch(status: () => PodStatus, onChange: (configuration: Configuration) => void): void {
    const { region, podName, controlAddress } = this.#settings;
    const report = (): void => {
      if (this.#stream?.writableLength !== 0) return;
      this.#stream.write({ ...status(), region, podName, revision: this.#configuration.revision });
    };
    const standing = new StandingStream<PodReport, Configuration>({
      method: ControlService.watch,
      credentials: this.credentials,
      headers: { 'ramet-class': this.#configuration.className },
      address: (): string => controlAddress,
      onOpen: (stream): void => {
        this.#stream = stream;
      },
      onMessage: (configuration): void => {
        if (this.#adopt(configuration)) onChange(configuration);
        report();
      },
      onClose: (reason): void => {
        this.#log.warn({ reason }, 'no watch on the operator; serving from the last configuration');
        this.#stream = undefined;
        this.#isCurrent = false;
        this.#configuration = withEvenShares(this.#configuration);
        onChange(this.#configuration);
      },
    });
    const timer = setInterval(report, REPORT_INTERVAL_MS);
    this.#stop = (): void => {
      clearInterval(timer);
      standing.close();
      this.#isCurrent = false;
    };
  }

  close(): void {
    this.#stop?.();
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

  #readFile(name: string): string {
    return readFileSync(join(this.#settings.configurationDirectory, name), 'utf8').trim();
  }

  #currentToken(): string {
    try {
      this.#token = this.#readFile(TOKEN_FILE) || this.#token;
    } catch {
      // The file is being replaced, and the last token is the best there is.
    }
    return this.#token;
  }
}
