import type { GatewaySettings, ServerSettings } from '../../dataplane/pod/pod-settings.js';
import type { Role } from '../../operator/decisions/servers.js';

export const STATUS_INTERVAL_MS: number = 500;

/** A region's process is sent the whole list of the pods that it should run. */
export interface PodOrder {
  readonly role: Role;
  /** Empty for a gateway. */
  readonly serverId: string;
  readonly settings: Omit<ServerSettings, 'role'> & GatewaySettings & { readonly tracePort: number };
}

/** It answers with the whole list of those that it has, at each change and at each interval. */
export interface PodState {
  readonly key: string;
  readonly ready: boolean;
  /** Why it could not start. The process keeps trying. */
  readonly fault?: string;
}

/** A gateway's for HTTPS, or an edge's for its trace. 0 where there is none. */
export function secondPortOf({ https, tracePort }: PodOrder['settings']): number {
  return https?.port ?? tracePort;
}

/** A pod on another port is another pod. */
export function keyOf({ settings }: PodOrder): string {
  return `${settings.podName}:${settings.port}:${secondPortOf(settings)}`;
}
