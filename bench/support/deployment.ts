import { randomUUID } from 'node:crypto';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { DevLinks } from '../../cli/dev/dev-links.js';
import type { DeploymentPlanSpec } from '../../crds/deployment-plan.js';
import { CONFIGURATION_FILE, type PodSettings, type ServerSettings } from '../../dataplane/pod/pod-settings.js';
import type { Identity } from '../../links/identity.js';
import { Configuration } from '../../proto/generated/ramet/v1/control.js';
import type { BucketKeys } from './lean-client.js';
import { delayed, freePort, HOST } from './network.js';
import { NEARBY_ROUND_TRIP_MS, planNearby } from './plans.js';
import { PodProcess } from './pod-process.js';
import type { Scope } from './scope.js';
import { connectToS3, type Store } from './store.js';
import { allocatedBytes } from './usage.js';

export const BUCKET: BucketKeys = { bucketName: 'bench', accessKeyId: 'BENCH', secretAccessKey: randomUUID() };
const CLASS_NAME: string = 'bench';

export interface Layout {
  readonly plan: Pick<DeploymentPlanSpec, 'dataSplits' | 'sites' | 'quorums' | 'fragmentsToAcknowledge'> & {
    readonly frontEnds: readonly { readonly region: string; readonly delegate?: string | undefined }[];
  };
  /** Between two regions that differ. */
  oneWayMs(from: string, to: string): number;
  /** Whether proxies hold each TCP byte back for that long. The pods expect those delays either way. */
  readonly isDelayed: boolean;
  /** Regions with the same answer share a process. Default: each has its own. */
  processOf?(region: string): string;
  readonly nodeFlags?: readonly string[] | undefined;
}

export interface Deployment extends Store {
  /** By region, or by the answers of `processOf`. */
  readonly processes: ReadonlyMap<string, PodProcess>;
  /** In the order of the plan's front ends. */
  readonly endpoints: readonly string[];
  readonly acceptorVolumes: readonly string[];
  /** Kills these processes, and resolves when their successors are ready. */
  restart(names: readonly string[], whileDown?: () => Promise<void>): Promise<void>;
}

interface Pod extends Identity {
  readonly role: 'acceptor' | 'fragment-server' | 'gateway';
  readonly region: string;
  readonly port: number;
}

function configure({ plan, oneWayMs }: Layout, servers: readonly Pod[]): Configuration {
  const { bucketName, ...credential } = BUCKET;
  const regions = [...new Set([...plan.sites, ...plan.frontEnds.map(({ region }) => region)])];
  const addressesOf = (role: Pod['role'], region: string): string[] =>
    servers.filter((pod) => pod.role === role && pod.region === region).map(({ port }) => `${HOST}:${port}`);
  const epoch = {
    number: 1,
    dataSplits: plan.dataSplits,
    sites: plan.sites.map((region) => ({ region, addresses: addressesOf('acceptor', region) })),
    quorums: plan.quorums,
    frontEnds: plan.frontEnds.map(({ region, delegate = region }) => ({ region, delegate })),
    leaderOrder: [...plan.sites],
    links: regions.flatMap((from) =>
      regions.filter((to) => to !== from).map((to) => ({ from, to, oneWayMs: oneWayMs(from, to) })),
    ),
    fragmentServers: plan.sites.map((region, index) => ({
      id: `${region}/fragments-0`,
      region,
      addresses: addressesOf('fragment-server', region),
      fragments: [index],
    })),
    fragmentsToAcknowledge: plan.fragmentsToAcknowledge,
    repair: { bytesPerSecond: 50e6, scrubPeriodMs: 7 * 86_400_000 },
  };
  const buckets = [{ id: `bench/${bucketName}`, name: bucketName, credentials: [credential] }];
  return Configuration.fromJSON({ formatVersion: 2, revision: 1, className: CLASS_NAME, epochs: [epoch], buckets });
}

/** Runs a Linearizable plan on the built code. There is no operator, so the pods serve from their files. */
export async function startDeployment(scope: Scope, layout: Layout): Promise<Deployment> {
  const { plan, processOf = String } = layout;
  const root = scope.makeDirectory();
  const place = async (role: Pod['role'], region: string): Promise<Pod> => {
    return { role, region, className: CLASS_NAME, port: await freePort() };
  };
  const servers = await Promise.all(plan.sites.flatMap((it) => [place('acceptor', it), place('fragment-server', it)]));
  const gateways = await Promise.all(plan.frontEnds.map(({ region }) => place('gateway', region)));
  const pods = [...servers, ...gateways];
  const links = new DevLinks(join(root, 'links'));
  await links.step(pods, [], []);

  for (const from of new Set(pods.map(({ region }) => region))) {
    const seen = servers.map(async (pod): Promise<Pod> => {
      const isFar = layout.isDelayed && pod.region !== from;
      return { ...pod, port: await delayed(scope, pod.port, isFar ? layout.oneWayMs(from, pod.region) : 0) };
    });
    const configuration = Configuration.toJSON(configure(layout, await Promise.all(seen)));
    mkdirSync(join(root, from));
    writeFileSync(join(root, from, CONFIGURATION_FILE), JSON.stringify(configuration));
  }

  const controlAddress = `${HOST}:${await freePort()}`;
  const volumeOf = ({ role, region }: Pod): string => join(root, 'data', `${region}-${role}`);
  const settingsOf = (pod: Pod): PodSettings | ServerSettings => {
    const { role, region, port } = pod;
    const podName = `${region}-${role}`;
    const directories = { configurationDirectory: join(root, region), linkDirectory: links.directoryOf(pod) };
    const settings = { ...directories, region, podName, controlAddress, host: HOST, port, delayLinks: false };
    if (role === 'gateway') return settings;
    return { ...settings, role, epoch: 1, ordinal: 0, dataDirectory: volumeOf(pod) };
  };
  const processes = new Map<string, PodProcess>();
  const start = (name: string): Promise<unknown> => {
    const settings = pods.filter(({ region }) => processOf(region) === name).map(settingsOf);
    const started = new PodProcess(settings, layout.nodeFlags);
    scope.defer(() => started.stop());
    processes.set(name, started);
    return started.ready;
  };
  await Promise.all([...new Set(pods.map(({ region }) => processOf(region)))].map(start));

  const endpoints = gateways.map(({ port }) => `http://${HOST}:${port}`);
  return {
    name: `Ramet, ${plan.dataSplits}+${plan.sites.length - plan.dataSplits}`,
    processes,
    endpoints,
    acceptorVolumes: servers.filter(({ role }) => role === 'acceptor').map(volumeOf),
    get pids(): number[] {
      return [...processes.values()].map(({ pid }) => pid);
    },
    async restart(names: readonly string[], whileDown?: () => Promise<void>): Promise<void> {
      await Promise.all(names.map((name) => processes.get(name)?.kill()));
      await whileDown?.();
      await Promise.all(names.map(start));
    },
    connect: (index) => connectToS3(endpoints[index % endpoints.length] as string, BUCKET),
    diskBytes: () => allocatedBytes(join(root, 'data')),
  };
}

/** One process for each site, and no delay. */
export function startNearby(scope: Scope, siteCount: number, nodeFlags?: readonly string[]): Promise<Deployment> {
  const oneWayMs = (): number => NEARBY_ROUND_TRIP_MS / 2;
  return startDeployment(scope, { plan: planNearby(siteCount), oneWayMs, isDelayed: false, nodeFlags });
}
