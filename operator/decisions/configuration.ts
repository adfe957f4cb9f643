import type { Bucket, Configuration } from '../../proto/generated/ramet/v1/control.js';
import { credentialFor } from './bucket-identity.js';
import type { BucketEntry } from './bucket-ledger.js';
import type { ClassRecord } from './class-record.js';
import { leaderOrder } from './leader-order.js';
import { quorumsOf, serversOf } from './servers.js';

const FORMAT_VERSION: number = 1;

function toBuckets(entry: BucketEntry, credentialSeed: string): Bucket[] {
  const { id, name, uid, phase } = entry;
  if (phase === 'Revoking' || phase === 'Releasing' || phase === 'Released') return [];
  const purge = phase === 'Purging';
  return [{ id, name, purge, createdMs: 0, credentials: purge ? [] : [credentialFor(credentialSeed, uid)] }];
}

/** Undefined until every server has an address. */
export function buildConfiguration(record: ClassRecord): Configuration | undefined {
  const { plan, regions, oneWayMs } = record.running;
  const addresses = new Map(record.serverAddresses);
  const servers = serversOf(plan);
  if (!servers.every(({ id }) => addresses.has(id))) return undefined;
  return {
    formatVersion: FORMAT_VERSION,
    revision: record.revision,
    className: plan.className,
    epoch: plan.epoch,
    dataSplits: plan.dataSplits,
    sites: plan.sites.map((region) => ({ region, address: addresses.get(region) ?? '' })),
    quorums: quorumsOf(plan),
    frontEnds: plan.frontEnds.map(({ region, delegate = region }) => ({ region, delegate })),
    leaderOrder: leaderOrder(record),
    links: regions.flatMap((from, row) =>
      regions.flatMap((to, column) => {
        const timeMs = oneWayMs[row]?.[column] ?? null;
        return row === column || timeMs === null ? [] : [{ from: from.name, to: to.name, oneWayMs: timeMs }];
      }),
    ),
    buckets: record.buckets.flatMap((entry) => toBuckets(entry, record.credentialSeed)),
    accounts: [],
    domains: [],
    eventual: plan.consistency === 'Eventual',
    fragmentServers: servers
      .filter(({ role }) => role === 'fragment-server')
      .map(({ id, region, fragments }) => ({
        id,
        region,
        address: addresses.get(id) ?? '',
        fragments: [...fragments],
      })),
    fragmentsToAcknowledge: plan.fragmentsToAcknowledge,
    repair: { ...record.repair, allowances: Object.fromEntries(record.repair.allowances) },
  };
}
