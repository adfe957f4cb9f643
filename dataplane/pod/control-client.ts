import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { ClientDuplexStream } from '@grpc/grpc-js';
import { Configuration, ControlService, type PodReport } from '../../proto/generated/ramet/v1/control.js';
import type { Log } from '../ports/ports.js';
import { describePlan } from '../transport/greeting.js';
import { type LinkCredentials, tokenCredentials } from '../transport/link-credentials.js';
import { StandingStream } from '../transport/standing-stream.js';
import { CONFIGURATION_FILE, type PodSettings, TOKEN_FILE } from './pod-settings.js';

const CONFIGURATION_FORMAT_VERSION: number = 1;
const REPORT_INTERVAL_MS: number = 500;

export type PodStatus = Omit<PodReport, 'region' | 'podName' | 'revision'>;

function checkFormat({ formatVersion }: Configuration): void {
  if (formatVersion === CONFIGURATION_FORMAT_VERSION) return;
  const cause = `The configuration has format ${formatVersion}, and this release reads ${CONFIGURATION_FORMAT_VERSION}.`;
  throw new Error(`${cause} Run the same release as the operator.`);
}

/** With no operator to share the repair bandwidth out again, an old allowance could starve a repair for good. */
function withEvenShares(configuration: Configuration): Configuration {
  return { ...configuration, repair: configuration.repair && { ...configuration.repair, allowances: {} } };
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
        this.#adopt(configuration);
        onChange(configuration);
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

  // A running pod cannot change plans, so it dies of that and starts again from its file.
  #adopt(configuration: Configuration): void {
    checkFormat(configuration);
    const [running, wanted] = [describePlan(this.#configuration), describePlan(configuration)];
    if (running !== wanted) throw new Error(`This pod runs "${running}", and must restart to run "${wanted}".`);
    this.#configuration = configuration;
    this.#isCurrent = true;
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
