import { isDeepStrictEqual } from 'node:util';
import { Metadata, type ServerDuplexStream, status } from '@grpc/grpc-js';
import { bindGrpcServer, callerOf, createGrpcServer } from '../../links/grpc-settings.js';
import { type Identity, mayBeServer, nameOf } from '../../links/identity.js';
import type { LinkCredentials } from '../../links/link-credentials.js';
import {
  type Configuration,
  ControlService,
  type PodReport,
  RecordCopy,
} from '../../proto/generated/ramet/v1/control.js';
import { tidyReport } from './tidy-report.js';

/** Pods report every 500 ms. */
const SILENT_AFTER_MS: number = 1750;
/** A stream that says nothing for this long has lost its pod, and gives up its place. */
const ABANDONED_AFTER_MS: number = 30_000;
/** Unless the class has so many servers that it needs more. */
export const STREAMS_PER_CLASS_MAX: number = 512;
/** Holds a class's record, and the ids of all its buckets, were they purged at once. */
const REPORT_BYTES_MAX: number = 1280 * 1024;

/** Stands for a class's name where the probes are meant, as it does in their certificates. */
export const PROBES: string = '';

type Call = ServerDuplexStream<PodReport, Configuration>;

interface Watcher {
  readonly call: Call;
  readonly abandonTimer: NodeJS.Timeout;
  sent?: Configuration;
  report?: PodReport;
  heardAtMs: number;
}

interface ServedClass {
  /** The probes have none. */
  configuration: Configuration | undefined;
  readonly watchers: Set<Watcher>;
}

/** A pod reports on itself, and not on another role's or region's. */
function fits({ role, region, serverId }: PodReport, caller: Identity): boolean {
  const namesServer = serverId.includes('#') && caller.role !== 'edge';
  return role === caller.role && region === caller.region && (!namesServer || mayBeServer(caller, serverId));
}

/** Each server may have a stream that is ending beside its new one, and the gateways need room too. */
function streamsMax({ configuration }: ServedClass): number {
  const seats = (configuration?.epochs ?? []).flatMap(({ sites, fragmentServers }) => [...sites, ...fragmentServers]);
  const serverCount = seats.reduce((count, { addresses }) => count + addresses.length, 0);
  return Math.max(STREAMS_PER_CLASS_MAX, 2 * serverCount + STREAMS_PER_CLASS_MAX / 2);
}

function refuse(call: Call, code: status, details: string): void {
  call.emit('error', { code, details });
}

/** Serves each class's configuration to its pods, and keeps their last reports. */
export class ControlServer {
  readonly #classes = new Map<string, ServedClass>([[PROBES, { configuration: undefined, watchers: new Set() }]]);
  readonly #server = createGrpcServer({
    'grpc.max_receive_message_length': REPORT_BYTES_MAX,
    'grpc.keepalive_time_ms': 10_000,
    'grpc.keepalive_timeout_ms': 10_000,
    'grpc.max_connection_idle_ms': ABANDONED_AFTER_MS,
  });

  constructor() {
    this.#server.addService(ControlService, { watch: (call: Call): void => this.#watch(call) });
  }

  /** Takes host:port, where the port may be 0, and gives the port. */
  listen(address: string, credentials: LinkCredentials): Promise<number> {
    return bindGrpcServer(this.#server, address, credentials);
  }

  /** The caller has stored `configuration` durably: a pod must never run ahead of what a restart would find. */
  publish(configuration: Configuration): void {
    const { className } = configuration;
    const served = this.#classes.get(className) ?? { configuration, watchers: new Set() };
    this.#classes.set(className, served);
    if (!isDeepStrictEqual(served.configuration, configuration)) served.configuration = configuration;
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
    const reports = [...latest.values()].sort((a, b) => (a.podName < b.podName ? -1 : 1));
    // Records are large, and a member passes its reports on. One at a time will do, so the others only say that they have one.
    const [furthest] = reports.filter((it) => it.laterRecord).sort((a, b) => b.revision - a.revision);
    return reports.map((it) =>
      it.laterRecord && it !== furthest ? { ...it, laterRecord: RecordCopy.fromJSON({}) } : it,
    );
  }

  close(): void {
    for (const className of [...this.#classes.keys()]) this.withdraw(className);
    this.#server.forceShutdown();
  }

  #watch(call: Call): void {
    const caller = callerOf(call);
    const served = caller && caller.role !== 'operator' ? this.#classes.get(caller.className) : undefined;
    if (caller === undefined || served === undefined) {
      refuse(call, status.PERMISSION_DENIED, 'The certificate is of no class that is served here.');
    } else if (served.watchers.size >= streamsMax(served)) {
      refuse(call, status.RESOURCE_EXHAUSTED, `The class may have ${streamsMax(served)} watches at most.`);
    } else {
      this.#accept(served, call, caller);
    }
  }

  #accept(served: ServedClass, call: Call, caller: Identity): void {
    const abandon = (): void => this.#drop(served, watcher, 'The pod has stopped reporting.');
    const watcher: Watcher = { call, abandonTimer: setTimeout(abandon, ABANDONED_AFTER_MS).unref(), heardAtMs: 0 };
    served.watchers.add(watcher);
    call.on('data', (report: PodReport): void => {
      if (!served.watchers.has(watcher)) return;
      if (!fits(report, caller)) {
        this.#forget(served, watcher);
        refuse(call, status.PERMISSION_DENIED, `A certificate for ${nameOf(caller)} does not fit this report.`);
        return;
      }
      watcher.report = tidyReport(report);
      watcher.heardAtMs = performance.now();
      watcher.abandonTimer.refresh();
    });
    call.on('end', () => call.end());
    for (const ending of ['end', 'cancelled', 'error', 'close']) call.on(ending, () => this.#forget(served, watcher));
    call.sendMetadata(new Metadata());
    this.#flush(served, watcher);
  }

  /** One message is in flight at most. A slow pod skips to the newest, and so holds no queue here. */
  #flush(served: ServedClass, watcher: Watcher): void {
    if (!served.watchers.has(watcher) || watcher.sent === served.configuration) return;
    if (watcher.call.writableLength > 0 || served.configuration === undefined) return;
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
