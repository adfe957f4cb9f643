import type { AssumedPrice } from '../../crds/cost.js';
import type { WorkloadSpec } from '../../crds/workload.js';
import type { Network } from '../model.js';
import type { Price } from './bundled-prices.js';
import type { Prices } from './prices.js';

export const GB_BYTES: number = 2 ** 30;

interface FrontEndTariff {
  readonly region: number;
  /** Of all requests, as a fraction. */
  readonly share: number;
  /** The candidates, nearest first, and their round trips. */
  readonly order: readonly number[];
  readonly roundTrips: readonly number[];
  /** By candidate. */
  readonly outward: readonly Price[];
  readonly inward: readonly Price[];
}

/** The prices of one network, by its numbers for regions. */
export interface Tariff {
  readonly storage: readonly Price[];
  readonly vcpu: readonly Price[];
  readonly frontEnds: readonly FrontEndTariff[];
}

export function buildTariff(
  { names, candidateCount, frontEnds, delay }: Network,
  shares: WorkloadSpec['shares'],
  prices: Prices,
): Tariff {
  const candidates = names.slice(0, candidateCount);
  const weightOf = (region: number): number => shares?.[names[region] as string] ?? 1;
  const allWeight = frontEnds.reduce((sum, region) => sum + weightOf(region), 0);
  return {
    storage: candidates.map((name) => prices.storage(name)),
    vcpu: names.map((name) => prices.vcpu(name)),
    frontEnds: frontEnds.map((region): FrontEndTariff => {
      const roundTrip = (site: number): number => delay(region, site) + delay(site, region);
      const order = [...candidates.keys()].sort((a, b) => roundTrip(a) - roundTrip(b));
      const outward = candidates.map((name) => prices.transfer(names[region] as string, name));
      const inward = candidates.map((name) => prices.transfer(name, names[region] as string));
      return { region, share: weightOf(region) / allWeight, order, roundTrips: order.map(roundTrip), outward, inward };
    }),
  };
}

export function exchangeUsd(
  { outward, inward }: FrontEndTariff,
  site: number,
  sentBytes: number,
  receivedBytes: number,
): number {
  return (sentBytes * (outward[site] as Price).usd + receivedBytes * (inward[site] as Price).usd) / GB_BYTES;
}

/** Of the prices that a plan on `sites` depends on, in order of region. */
export function listAssumed(
  { storage, vcpu, frontEnds }: Tariff,
  names: readonly string[],
  sites: readonly number[],
): AssumedPrice[] {
  const regions = [...new Set([...sites, ...frontEnds.map(({ region }) => region)])];
  const assumed = regions.flatMap((region) => {
    const note = (price: AssumedPrice['price'], used: readonly (Price | undefined)[]): AssumedPrice[] => {
      const usd = used.flatMap((one) => (one?.isAssumed ? one.usd : []));
      return usd.length === 0 ? [] : [{ region: names[region] as string, price, usd: Math.max(...usd) }];
    };
    const isSite = sites.includes(region);
    const own = frontEnds.find((frontEnd) => frontEnd.region === region);
    const replies = isSite ? frontEnds.map(({ inward }) => inward[region]) : [];
    return [
      ...note('storageUsdPerGbMonth', isSite ? [storage[region]] : []),
      ...note('transferUsdPerGb', [...sites.map((site) => own?.outward[site]), ...replies]),
      ...note('vcpuUsdPerHour', [vcpu[region]]),
    ];
  });
  return assumed.sort((a, b) => Number(a.region > b.region) - Number(a.region < b.region));
}
