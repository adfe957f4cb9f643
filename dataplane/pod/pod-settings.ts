import type { LinkCredentials } from '../../links/link-credentials.js';
import type { PodStatus } from './control-client.js';

/** The file in `configurationDirectory` that holds the last `Configuration`, as protobuf JSON, which may be packed. */
export const CONFIGURATION_FILE: string = 'configuration.json';

/** In an edge's pod, on loopback. */
export const EDGE_TRACE_PORT: number = 8082;

export interface PodSettings {
  readonly region: string;
  readonly podName: string;
  /** Kept current by whoever runs the pod, so that a pod can start while the operator is down. */
  readonly configurationDirectory: string;
  /** Likewise: its certificate, the authorities that it trusts, and the addresses of other clusters' regions. */
  readonly linkDirectory: string;
  /** host:port of the `Control` service. */
  readonly controlAddress: string;
  readonly host: string;
  /** gRPC for a server, S3 for a gateway. */
  readonly port: number;
  /** Hold each message back for its link's latency, where all regions share one machine. */
  readonly delayLinks: boolean;
}

export interface HttpsSettings {
  readonly port: number;
  /** PEM. Both files are read again when they change, and may be absent at first. */
  readonly certificateFile: string;
  readonly keyFile: string;
}

export interface GatewaySettings extends PodSettings {
  /** Served beside plain HTTP. */
  readonly https?: HttpsSettings | undefined;
}

export type ServerRole = 'acceptor' | 'key-lookup' | 'fragment-server';

export interface ServerSettings extends PodSettings {
  readonly role: ServerRole;
  readonly epoch: number;
  /** Among the pods of its role, region and epoch. */
  readonly ordinal: number;
  readonly dataDirectory: string;
}

export interface EdgeSettings extends PodSettings {
  readonly dataDirectory: string;
  /** On loopback. */
  readonly tracePort: number;
}

export interface RunningPod {
  readonly className: string;
  readonly credentials: LinkCredentials;
  status(): PodStatus;
  isReady(): boolean;
  /** Serves on, but has its clients move elsewhere. */
  windDown?(): void;
  /** Finishes the requests in flight, within a bound, and releases everything. */
  stop(): Promise<void>;
}

export function listenAddress({ host, port }: Pick<PodSettings, 'host' | 'port'>): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}
