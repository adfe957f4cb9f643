import { formatAt } from '../../proto/feature-level.js';
import type {
  Account,
  Bucket,
  Configuration,
  EdgeTier,
  Epoch,
  Link,
  Site,
  Survey,
} from '../../proto/generated/ramet/v1/control.js';
import { isAccountId, workingCredentials } from './bucket-identity.js';
import { type BucketEntry, isGranted } from './bucket-ledger.js';
import type { ClassRecord, Migration, RunningPlan } from './class-record.js';
import { knowsEveryKey, lossesOf } from './data-loss.js';
import { buildEdgeReplicas, type EdgeRecord } from './edge-tier.js';
import { activeEpoch, epochsOf, isMoving } from './epochs.js';
import { leaderOrder } from './leader-order.js';
import { isFounded, refillsOf, salvagedIdsOf } from './refills.js';
import { assignPartitions } from './ring-assignment.js';
import { quorumsOf, ringOf, serverKey, serversOf, usedServersOf } from './servers.js';

/** More entries than the edges' feed gets between two losses: 1,000 a second for 34 years. */
const FEED_POSITIONS_MAX: number = 2 ** 40;

/** The next are asked for as these are counted. */
const UNMEASURED_MAX: number = 100;

type Grant = Pick<Bucket & Account, 'id' | 'purge' | 'credentials'>;

function toGrant(entry: BucketEntry, credentialSeed: string): Grant {
  const purge = entry.phase === 'Purging';
  return { id: entry.id, purge, credentials: purge ? [] : workingCredentials(credentialSeed, entry) };
}

function linksOf(names: readonly string[], oneWayMs: RunningPlan['oneWayMs']): Link[] {
  return names.flatMap((from, row) =>
    names.flatMap((to, column) => {
      const timeMs = oneWayMs[row]?.[column] ?? null;
      return row === column || timeMs === null ? [] : [{ from, to, oneWayMs: timeMs }];
    }),
  );
}

/** Its own, and during a migration those between its sites and the regions that only the other epoch has. */
function buildLinks({ plan, regions, oneWayMs }: RunningPlan, migration: Migration | undefined): Link[] {
  const own = regions.map(({ name }) => name);
  const joins = (site: string, other: string): boolean => plan.sites.includes(site) && !own.includes(other);
  const shared = migration ? linksOf(migration.names, migration.oneWayMs) : [];
  return [...linksOf(own, oneWayMs), ...shared.filter(({ from, to }) => joins(from, to) || joins(to, from))];
}

/** Undefined until every server in use has an address. A replica that is being added is left out until it has. */
function buildEpoch(record: ClassRecord, running: RunningPlan): Epoch | undefined {
  const { plan } = running;
  const known = new Map(record.serverAddresses);
  if (!usedServersOf(running).every((server) => known.has(serverKey(server)))) return undefined;
  const servers = serversOf(running);
  const addressesOf = (seat: string): string[] => {
    const all = servers.filter((server) => server.seat === seat).map((server) => known.get(serverKey(server)) ?? '');
    return all.includes('') ? all.slice(0, all.indexOf('')) : all;
  };
  const buildSite = (region: string): Site => {
    const { revision, spread } = ringOf(running, region);
    const ring = revision > 0 && { ring: { revision, ...assignPartitions(spread) } };
    return { region, addresses: addressesOf(region), ...ring };
  };
  const refillIds = salvagedIdsOf(record, running);
  const { scrubCount } = refillsOf(record);
  const isActive = plan.epoch === activeEpoch(record).plan.epoch;
  return {
    number: plan.epoch,
    dataSplits: plan.dataSplits,
    sites: plan.sites.map(buildSite),
    quorums: quorumsOf(plan),
    frontEnds: plan.frontEnds.map(({ region, delegate = region }) => ({ region, delegate })),
    leaderOrder: leaderOrder(isActive ? { ...record, running } : { running }),
    links: buildLinks(running, record.migration),
    eventual: plan.consistency === 'Eventual',
    fragmentServers: servers
      .filter(({ role, replica }) => role === 'fragment-server' && replica === 0)
      .map(({ seat, region, fragments }) => ({
        id: seat,
        region,
        addresses: addressesOf(seat),
        fragments: [...fragments],
      })),
    fragmentsToAcknowledge: plan.fragmentsToAcknowledge,
    repair: {
      ...record.repair,
      allowances: isActive ? Object.fromEntries(record.repair.allowances) : {},
      ...(scrubCount > 0 && { scrubCount }),
    },
    forgottenUpTo: running.forgottenUpTo ?? 0,
    abandonedSites: [...(running.abandonedSites ?? [])],
    ...(isFounded(record, running) && { isFounded: true }),
    ...(refillIds.length > 0 && { salvage: { refillIds } }),
  };
}

function buildEdgeTier(
  record: ClassRecord,
  { rules, names, oneWayMs, capacityBytes, isDraining, sinceRevision }: EdgeRecord,
): EdgeTier {
  const links = linksOf(names, oneWayMs);
  const { acceptedCount } = refillsOf(record);
  return {
    replicas: buildEdgeReplicas(record),
    rules,
    links,
    capacityBytes,
    isDraining: isDraining ?? false,
    sinceRevision,
    ...(acceptedCount && { feedStart: acceptedCount * FEED_POSITIONS_MAX }),
  };
}

function isListed(entry: BucketEntry): boolean {
  return isGranted(entry) || entry.phase === 'Purging';
}

function buildSurvey({ buckets, retained = [], isSearched }: ClassRecord): Survey {
  const ungranted = [...buckets.filter((entry) => !isListed(entry)), ...retained];
  return {
    knownIds: [...new Set(ungranted.map(({ id }) => id))].sort(),
    unmeasuredIds: retained.flatMap(({ id, usage }) => (usage ? [] : id)).slice(0, UNMEASURED_MAX),
    isAwaited: !isSearched,
  };
}

/** Undefined until the epochs that hold data have their addresses. One that is still empty joins when it has. */
export function buildConfiguration(record: ClassRecord): Configuration | undefined {
  const [first, second] = epochsOf(record).map((running) => buildEpoch(record, running));
  if (first === undefined || (isMoving(record) && second === undefined)) return undefined;
  const listed = record.buckets.filter(isListed);
  return {
    formatVersion: formatAt('configuration', record.featureLevel),
    featureLevel: record.featureLevel ?? 0,
    revision: record.revision,
    className: record.running.plan.className,
    epochs: second ? [first, second] : [first],
    isMoving: isMoving(record),
    buckets: listed
      .filter(({ id }) => !isAccountId(id))
      .map((entry) => ({ ...toGrant(entry, record.credentialSeed), name: entry.name, createdMs: entry.createdMs })),
    accounts: listed
      .filter(({ id }) => isAccountId(id))
      .map((entry) => ({ ...toGrant(entry, record.credentialSeed), maxBuckets: entry.maxBuckets ?? 0 })),
    survey: buildSurvey(record),
    domains: record.s3.domains ?? [],
    ...(!lossesOf(record).every(knowsEveryKey) && { areKeysLost: true }),
    ...(record.edge && { edge: buildEdgeTier(record, record.edge) }),
  };
}
