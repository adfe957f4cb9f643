export const ROUTES_FILE = 'routes.json';
const FORMAT_VERSION: number = 1;

/** Where a pod finds the others. Addresses are host:port. */
export interface Routes {
  /** The one that the pod runs in, as its operator's certificate has it. */
  readonly cluster: string;
  /** By region, for those in other clusters. Empty text for one that has no address yet. */
  readonly relays: Readonly<Record<string, string>>;
  /** For a probe: the regions that it measures, each with its probe's address if that is in this cluster. */
  readonly probes?: Readonly<Record<string, string>>;
}

export function formatRoutes(routes: Routes): string {
  return JSON.stringify({ formatVersion: FORMAT_VERSION, ...routes });
}

export function parseRoutes(text: string): Routes {
  const { formatVersion, ...routes } = JSON.parse(text) as Routes & { readonly formatVersion: unknown };
  if (formatVersion !== FORMAT_VERSION || typeof routes.cluster !== 'string' || !routes.relays)
    throw new Error(`${ROUTES_FILE} is not of format ${FORMAT_VERSION}`);
  return routes;
}

export const RELAY_TABLE_FILE: string = 'relay.json';

/** By TLS server name: host:port. All that a relay may connect to. */
export type RelayTable = ReadonlyMap<string, string>;

export function formatRelayTable(table: RelayTable): string {
  return JSON.stringify({ formatVersion: FORMAT_VERSION, servers: Object.fromEntries(table) });
}

export function parseRelayTable(text: string): RelayTable {
  const { formatVersion, servers } = JSON.parse(text) as { formatVersion: unknown; servers?: Record<string, string> };
  if (formatVersion !== FORMAT_VERSION || !servers)
    throw new Error(`${RELAY_TABLE_FILE} is not of format ${FORMAT_VERSION}`);
  return new Map(Object.entries(servers));
}
