import { type ClientDuplexStream, Metadata, type ServerDuplexStream, status } from '@grpc/grpc-js';
import { bindGrpcServer, callerOf, createGrpcServer } from '../../links/grpc-settings.js';
import { probeIdentity } from '../../links/identity.js';
import type { LinkCredentials } from '../../links/link-credentials.js';
import { type Echo, PodReport, ProbeService } from '../../proto/generated/ramet/v1/control.js';
import type { Log } from '../ports/ports.js';
import { StandingStream } from '../transport/standing-stream.js';
import { createLogger } from './logger.js';
import { type LinkSettings, OperatorLink } from './operator-link.js';
import { listenAddress, type PodSettings, type RunningPod } from './pod-settings.js';

const PINGS_PER_ROUND: number = 5;
const ROUNDS_KEPT: number = 5;
const ROUND_INTERVAL_MS: number = 10_000;

export type ProbeSettings = LinkSettings & Pick<PodSettings, 'host' | 'port'>;

/** Times the round trips to one other probe. A round counts its least: a busy process only ever adds to the time. */
class Gauge {
  readonly #standing: StandingStream<Echo, Echo>;
  readonly #timer = setInterval(() => this.#beginRound(), ROUND_INTERVAL_MS);
  #stream: ClientDuplexStream<Echo, Echo> | undefined;
  #pingsMs: number[] = [];
  #roundsMs: number[] = [];

  constructor(credentials: LinkCredentials, region: string, log: Log) {
    this.#standing = new StandingStream<Echo, Echo>({
      method: ProbeService.reflect,
      credentials,
      headers: {},
      target: () => ({ identity: probeIdentity(region), key: '', address: credentials.routes.probes?.[region] ?? '' }),
      onOpen: (stream): void => {
        this.#stream = stream;
        this.#beginRound();
      },
      onMessage: ({ sentMs }): void => {
        const count = this.#pingsMs.length < PINGS_PER_ROUND ? this.#pingsMs.push(performance.now() - sentMs) : 0;
        if (count === PINGS_PER_ROUND)
          this.#roundsMs = [...this.#roundsMs, Math.min(...this.#pingsMs)].slice(-ROUNDS_KEPT);
        else if (count > 0) this.#ping();
      },
      onClose: (reason): void => {
        log.warn({ to: region, reason }, 'no stream to a probe');
        this.#stream = undefined;
        this.#roundsMs = [];
      },
    });
  }

  /** The median of the latest rounds. A probe that does not answer has none. */
  get roundTripMs(): number | undefined {
    return this.#roundsMs.toSorted((a, b) => a - b)[(this.#roundsMs.length - 1) >> 1];
  }

  close(): void {
    clearInterval(this.#timer);
    this.#standing.close();
  }

  #beginRound(): void {
    this.#pingsMs = [];
    this.#ping();
  }

  #ping(): void {
    this.#stream?.write({ sentMs: performance.now() });
  }
}

function reflect(call: ServerDuplexStream<Echo, Echo>): void {
  if (callerOf(call)?.role !== 'probe') {
    call.emit('error', { code: status.PERMISSION_DENIED, details: "The certificate is not a probe's." });
    return;
  }
  call.sendMetadata(new Metadata());
  call.on('data', (echo: Echo) => call.writableLength < PINGS_PER_ROUND && call.write(echo));
  call.on('end', () => call.end());
}

/** Measures the round trips to the regions that its routes name, where no class has pods yet whose heartbeats would. */
export async function startProbe(settings: ProbeSettings): Promise<RunningPod> {
  const log = createLogger({ role: 'probe', region: settings.region, pod: settings.podName });
  const link = new OperatorLink(settings, log);
  const { credentials } = link;
  const server = createGrpcServer();
  server.addService(ProbeService, { reflect });
  await bindGrpcServer(server, listenAddress(settings), credentials);

  const gauges = new Map<string, Gauge>();
  const measure = (regions: readonly string[]): void => {
    for (const [region, gauge] of gauges) if (!regions.includes(region) && gauges.delete(region)) gauge.close();
    for (const region of regions) if (!gauges.has(region)) gauges.set(region, new Gauge(credentials, region, log));
  };
  const follow = (): void =>
    measure(Object.keys(credentials.routes.probes ?? {}).filter((it) => it !== settings.region));
  credentials.onChange(follow);
  follow();

  const report = (): PodReport => {
    const figures = [...gauges].flatMap(([to, { roundTripMs }]) => (roundTripMs ? [[to, roundTripMs]] : []));
    return PodReport.fromJSON({ role: 'probe', serving: true, roundTripsMs: Object.fromEntries(figures) });
  };
  link.watch({ status: report });
  return {
    className: '',
    credentials,
    status: report,
    isReady: (): boolean => true,
    async stop(): Promise<void> {
      link.close();
      measure([]);
      server.forceShutdown();
    },
  };
}
