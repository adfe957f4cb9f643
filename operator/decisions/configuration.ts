import type { Account, Bucket, Configuration, Epoch } from '../../proto/generated/ramet/v1/control.js';
import { podId } from '../../proto/seats.js';
import { isAccountId, workingCredentials } from './bucket-identity.js';
import { type BucketEntry, isGranted } from './bucket-ledger.js';
import type { ClassRecord } from './class-record.js';
import { leaderOrder } from './leader-order.js';
import { quorumsOf, serversOf } from './servers.js';

const FORMAT_VERSION: number = 2;

type Grant = Pick<Bucket & Account, 'id' | 'purge' | 'credentials'>;

function toGrant(entry: BucketEntry, credentialSeed: string): Grant {
  const purge = entry.phase === 'Purging';
  return { id: entry.id, purge, credentials: purge ? [] : workingCredentials(credentialSeed, entry) };
}

/** Undefined until every server has an address. */
export function buildConfiguration(record: ClassRecord): Configuration | undefined {
  const { plan, regions, oneWayMs } = record.running;
  const addresses = new Map(record.serverAddresses);
  const servers = serversOf(plan);
  if (!servers.every(({ id }) => addresses.has(id))) return undefined;
  const listed = record.buckets.filter((entry) => isGranted(entry) || entry.phase === 'Purging');
  const epoch: Epoch = {
    number: plan.epoch,
    dataSplits: plan.dataSplits,
    sites: plan.sites.map((region) => ({ region, addresses: [addresses.get(region) ?? ''] })),
    quorums: quorumsOf(plan),
    frontEnds: plan.frontEnds.map(({ region, delegate = region }) => ({ region, delegate })),
    leaderOrder: leaderOrder(record),
    links: regions.flatMap((from, row) =>
      regions.flatMap((to, column) => {
        const timeMs = oneWayMs[row]?.[column] ?? null;
        return row === column || timeMs === null ? [] : [{ from: from.name, to: to.name, oneWayMs: timeMs }];
      }),
    ),
    eventual: plan.consistency === 'Eventual',
    fragmentServers: servers
      .filter(({ role }) => role === 'fragment-server')
      .map(({ id, region, fragments }) => ({
        id,
        region,
        addresses: [addresses.get(id) ?? ''],
        fragments: [...fragments],
      })),
    fragmentsToAcknowledge: plan.fragmentsToAcknowledge,
    repair: {
      ...record.repair,
      allowances: Object.fromEntries(record.repair.allowances.map(([seat, rate]) => [podId(seat, 0), rate])),
    },
    forgottenUpTo: 0,
    abandonedSites: [],
  };
  return {
    formatVersion: FORMAT_VERSION,
    revision: record.revision,
    className: plan.className,
    epochs: [epoch],
    isMoving: false,
    buckets: listed
      .filter(({ id }) => !isAccountId(id))
      .map((entry) => ({ ...toGrant(entry, record.credentialSeed), name: entry.name, createdMs: entry.createdMs })),
    accounts: listed
      .filter(({ id }) => isAccountId(id))
      .map((entry) => ({ ...toGrant(entry, record.credentialSeed), maxBuckets: entry.maxBuckets ?? 0 })),
    domains: record.s3.domains ?? [],
  };
}
