import { createHash, timingSafeEqual } from 'node:crypto';
import { Server, ServerCredentials, type ServerDuplexStream, status } from '@grpc/grpc-js';
import { type Configuration, ControlService, type PodReport } from '../../proto/generated/ramet/v1/control.js';
import { tidyReport } from './tidy-report.js';

/** Pods report every 500 ms. */
export const SILENT_AFTER_MS: number = 1750;
/** A stream that says nothing for this long has lost its pod, and gives up its place. */
const ABANDONED_AFTER_MS: number = 30_000;
/** Unless the class has so many servers that it needs more. */
export const STREAMS_PER_CLASS_MAX: number = 512;
/** Holds the ids of all the buckets of a class, were they purged at once. */
const REPORT_BYTES_MAX: number = 256 * 1024;

type Call = ServerDuplexStream<PodReport, Configuration>;

interface Watcher {
  readonly call: Call;
  readonly abandonTimer: NodeJS.Timeout;
  sent?: Configuration;
  report?: PodReport;
  heardAtMs: number;
}

interface ServedClass {
  tokenDigest: Buffer;
  configuration: Configuration;
  readonly watchers: Set<Watcher>;
}

/** Digests have one length, so comparing them takes the same time whatever was sent. */
function digest(text: string): Buffer {
  return createHash('sha256').update(text).digest();
}

/** Each server may have a stream that is ending beside its new one, and the gateways need room too. */
function streamsMax({ epochs }: Configuration): number {
  const seats = epochs.flatMap(({ sites, fragmentServers }) => [...sites, ...fragmentServers]);
  const serverCount = seats.reduce((count, { addresses }) => count + addresses.length, 0);
  return Math.max(STREAMS_PER_CLASS_MAX, 2 * serverCount + STREAMS_PER_CLASS_MAX / 2);
}

function refuse(call: Call, code: status, details: string): void {
  call.emit('error', { code, details });
}

/** Serves each class's configuration to its pods, and keeps their last reports. */
export class ControlServer {
  readonly #classes = new Map<string, ServedClass>();
  /** Channelz stays on: without it, grpc-js leaves its connections open when it shuts down. */
  readonly #server = new Server({
    'grpc.max_receive_message_length': REPORT_BYTES_MAX,
    'grpc.max_concurrent_streams': 16,
    'grpc.keepalive_time_ms': 10_000,
    'grpc.keepalive_timeout_ms': 10_000,
    'grpc.max_connection_idle_ms': ABANDONED_AFTER_MS,
  });

  /** Takes host:port, where the port may be 0, and gives the port. */
  listen(address: string): Promise<number> {
    this.#server.addService(ControlService, { watch: (call: Call): void => this.#watch(call) });
    return new Promise((resolve, reject) => {
      this.#server.bindAsync(address, ServerCredentials.createInsecure(), (error, port) =>
        error === null ? resolve(port) : reject(error),
      );
    });
  }

  /** The caller has stored `configuration` durably: a pod must never run ahead of what a restart would find. */
  publish(token: string, configuration: Configuration): void {
    const tokenDigest = digest(`Bearer ${token}`);
    const { className } = configuration;
    if (this.#classes.get(className)?.tokenDigest.equals(tokenDigest) === false) this.withdraw(className);
    const served = this.#classes.get(className) ?? { tokenDigest, configuration, watchers: new Set() };
    this.#classes.set(className, served);
    if (served.configuration.revision !== configuration.revision) served.configuration = configuration;
    for (const watcher of served.watchers) this.#flush(served, watcher);
  }

  withdraw(className: string): void {
    const served = this.#classes.get(className);
    if (served === undefined) return;
    this.#classes.delete(className);
    for (const watcher of served.watchers) this.#drop(served, watcher, 'The class is no longer served.');
  }

  /** The last report of each pod that is not silent, in order of pod name. */
  reports(className: string): PodReport[] {
    const nowMs = performance.now();
    const watchers = [...(this.#classes.get(className)?.watchers ?? [])].sort((a, b) => a.heardAtMs - b.heardAtMs);
    const latest = new Map<string, PodReport>();
    for (const { report, heardAtMs } of watchers) {
      if (report !== undefined && nowMs - heardAtMs < SILENT_AFTER_MS) latest.set(report.podName, report);
    }
    return [...latest.values()].sort((a, b) => (a.podName < b.podName ? -1 : 1));
  }

  close(): void {
    for (const className of [...this.#classes.keys()]) this.withdraw(className);
    this.#server.forceShutdown();
  }

  #watch(call: Call): void {
    const header = (name: string): string => String(call.metadata.get(name)[0] ?? '');
    const served = this.#classes.get(header('ramet-class'));
    const offered = digest(header('authorization'));
    if (served === undefined || !timingSafeEqual(offered, served.tokenDigest)) {
      refuse(call, status.UNAUTHENTICATED, 'No class with this name and token is served here.');
    } else if (served.watchers.size >= streamsMax(served.configuration)) {
      refuse(
        call,
        status.RESOURCE_EXHAUSTED,
        `The class may have ${streamsMax(served.configuration)} watches at most.`,
      );
    } else {
      this.#accept(served, call);
    }
  }

  #accept(served: ServedClass, call: Call): void {
    const abandon = (): void => this.#drop(served, watcher, 'The pod has stopped reporting.');
    const watcher: Watcher = { call, abandonTimer: setTimeout(abandon, ABANDONED_AFTER_MS).unref(), heardAtMs: 0 };
    served.watchers.add(watcher);
    call.on('data', (report: PodReport): void => {
      watcher.report = tidyReport(report);
      watcher.heardAtMs = performance.now();
      watcher.abandonTimer.refresh();
    });
    call.on('end', () => call.end());
    for (const ending of ['end', 'cancelled', 'error', 'close']) call.on(ending, () => this.#forget(served, watcher));
    this.#flush(served, watcher);
  }

  /** One message is in flight at most. A slow pod skips to the newest, and so holds no queue here. */
  #flush(served: ServedClass, watcher: Watcher): void {
    if (!served.watchers.has(watcher) || watcher.sent === served.configuration) return;
    if (watcher.call.writableLength > 0) return;
    watcher.sent = served.configuration;
    watcher.call.write(served.configuration, () => setImmediate(() => this.#flush(served, watcher)));
  }

  #forget(served: ServedClass, watcher: Watcher): void {
    clearTimeout(watcher.abandonTimer);
    served.watchers.delete(watcher);
  }

  #drop(served: ServedClass, watcher: Watcher, why: string): void {
    this.#forget(served, watcher);
    refuse(watcher.call, status.UNAVAILABLE, why);
  }
}
