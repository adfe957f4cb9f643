import type { ClientDuplexStream } from '@grpc/grpc-js';
import { operatorIdentity } from '../../links/identity.js';
import type { LinkCredentials } from '../../links/link-credentials.js';
import { type FollowedDirectory, followLinkDirectory } from '../../links/link-directory.js';
import { describeOverdue } from '../../links/overdue.js';
import { FEATURE_LEVEL } from '../../proto/feature-level.js';
import { type Configuration, ControlService, type PodReport } from '../../proto/generated/ramet/v1/control.js';
import type { Log } from '../ports/ports.js';
import { StandingStream } from '../transport/standing-stream.js';
import type { PodSettings } from './pod-settings.js';

const REPORT_INTERVAL_MS: number = 500;
const CERTIFICATE_CHECK_INTERVAL_MS: number = 3_600_000;

export type PodStatus = Omit<PodReport, 'region' | 'podName' | 'revision' | 'trust' | 'dialFaults' | 'featureLevel'>;
export type LinkSettings = Pick<PodSettings, 'region' | 'podName' | 'linkDirectory' | 'controlAddress'>;

export interface Watch {
  status(): PodStatus & Pick<PodReport, 'revision'>;
  onMessage?(configuration: Configuration): void;
  onClose?(): void;
}

/** A pod's credentials, and the stream on which it reports to its own cluster's operator. */
export class OperatorLink {
  readonly #settings: LinkSettings;
  readonly #log: Log;
  readonly #directory: FollowedDirectory;
  #stop: (() => void) | undefined;

  constructor(settings: LinkSettings, log: Log) {
    this.#settings = settings;
    this.#log = log;
    this.#directory = followLinkDirectory(settings.linkDirectory, (reason) =>
      log.warn({ reason }, 'keeping the last certificate'),
    );
  }

  get credentials(): LinkCredentials {
    return this.#directory.credentials;
  }

  watch({ status, onMessage, onClose }: Watch): void {
    const { region, podName, controlAddress: address } = this.#settings;
    const { credentials } = this;
    let stream: ClientDuplexStream<PodReport, Configuration> | undefined;
    const report = (): void => {
      if (stream?.writableLength !== 0) return;
      const links = { trust: credentials.trust, dialFaults: credentials.reach.report() };
      stream.write({ ...status(), ...links, region, podName, featureLevel: FEATURE_LEVEL });
    };
    const standing = new StandingStream<PodReport, Configuration>({
      method: ControlService.watch,
      credentials,
      headers: {},
      target: () => ({ identity: operatorIdentity(credentials.routes.cluster), key: '', address }),
      onOpen: (opened): void => {
        stream = opened;
      },
      onMessage: (configuration): void => {
        onMessage?.(configuration);
        report();
      },
      onClose: (reason): void => {
        this.#log.warn({ reason }, 'no watch on the operator; serving from the last configuration');
        stream = undefined;
        onClose?.();
      },
    });
    const timer = setInterval(report, REPORT_INTERVAL_MS);
    const checkCertificate = (): void => {
      const reason = describeOverdue(credentials.validity, Date.now());
      if (reason !== undefined) this.#log.warn({ reason }, 'the certificate is overdue for renewal');
    };
    checkCertificate();
    const certificateTimer = setInterval(checkCertificate, CERTIFICATE_CHECK_INTERVAL_MS);
    this.#stop = (): void => {
      clearInterval(timer);
      clearInterval(certificateTimer);
      standing.close();
    };
  }

  close(): void {
    this.#stop?.();
    this.#directory.close();
  }
}
