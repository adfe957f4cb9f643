import type { AssumedPrice, MonthlyCost } from '../../crds/cost.js';
import { sizeToBytes, type WorkloadSpec } from '../../crds/workload.js';
import type { Layout } from '../layout.js';
import { holdersOf, type Network, type Shape } from '../model.js';
import type { Price } from './bundled-prices.js';
import { type CostTerms, sumReadCents } from './cost-terms.js';
import type { Prices } from './prices.js';

const GB_BYTES: number = 2 ** 30;
const MONTH_HOURS: number = 730;
/** Objects up to this size travel inside the Paxos value. */
const SMALL_OBJECT_MAX_BYTES: number = 256 * 1024;
/** A key, metadata and framing. */
const MESSAGE_BYTES: number = 256;
/** What the chart requests for each pod. */
const IDLE_POD_VCPUS: number = 0.1;
/** The processor time that a request takes, in round figures from the benchmarks. */
const GATEWAY_WORK = { requestSeconds: 1e-3, byteSeconds: 15e-9 } as const;
const SITE_WORK = { requestSeconds: 0.5e-3, byteSeconds: 10e-9 } as const;

/** How a protocol moves an object. */
export interface Usage {
  readonly dataSplits: number;
  /** A write sends a split to each. */
  readonly siteCount: number;
  /** A read fetches a split from this many of the nearest sites. */
  readonly splitsRead: number;
  /** Whether a write first sends the whole body to a delegate or a leader. */
  readonly isDelegated: boolean;
}

/** What a site costs for each split that it holds, in cents. */
interface SplitCost {
  readonly storage: number;
  readonly writes: number;
  readonly work: number;
}

interface FrontEnd {
  readonly region: number;
  readonly share: number;
  /** The candidates, nearest first, and their round trips. */
  readonly order: readonly number[];
  readonly roundTrips: readonly number[];
  /** By candidate. */
  readonly outward: readonly Price[];
  readonly inward: readonly Price[];
}

const toCents = (usd: number): number => Math.round(usd * 100);

/** What a workload costs in a month on the candidates of one network. */
export class CostModel {
  readonly hasSmallObjects: boolean;
  readonly #network: Network;
  readonly #workload: WorkloadSpec;
  readonly #storedBytes: number;
  readonly #objectBytes: number;
  readonly #storage: readonly Price[];
  readonly #vcpu: readonly Price[];
  readonly #frontEnds: readonly FrontEnd[];
  readonly #terms = new WeakMap<Shape, CostTerms>();

  /** Any `shares` name every front end, and are not all 0. */
  constructor(network: Network, workload: WorkloadSpec, prices: Prices) {
    const { names, candidateCount, frontEnds, delay } = network;
    const candidates = names.slice(0, candidateCount);
    this.#network = network;
    this.#workload = workload;
    this.#storedBytes = sizeToBytes(workload.storedBytes);
    this.#objectBytes = sizeToBytes(workload.objectSize);
    this.hasSmallObjects = this.#objectBytes <= SMALL_OBJECT_MAX_BYTES;
    this.#storage = candidates.map((name) => prices.storage(name));
    this.#vcpu = names.map((name) => prices.vcpu(name));
    const weightOf = (region: number): number => workload.shares?.[names[region] as string] ?? 1;
    const allWeight = frontEnds.reduce((sum, region) => sum + weightOf(region), 0);
    this.#frontEnds = frontEnds.map((region): FrontEnd => {
      const roundTrip = (site: number): number => delay(region, site) + delay(site, region);
      const order = [...candidates.keys()].sort((a, b) => roundTrip(a) - roundTrip(b));
      const outward = candidates.map((name) => prices.transfer(names[region] as string, name));
      const inward = candidates.map((name) => prices.transfer(name, names[region] as string));
      return { region, share: weightOf(region) / allWeight, order, roundTrips: order.map(roundTrip), outward, inward };
    });
  }

  usageOf({ dataSplits, siteCount, quorums }: Pick<Shape, 'dataSplits' | 'siteCount' | 'quorums'>): Usage {
    const inline = this.hasSmallObjects ? quorums : undefined;
    return { dataSplits, siteCount, splitsRead: inline?.phase1a ?? dataSplits, isDelegated: inline !== undefined };
  }

  termsOf(shape: Shape): CostTerms {
    const terms = this.#terms.get(shape) ?? this.termsOfUsage(this.usageOf(shape));
    this.#terms.set(shape, terms);
    return terms;
  }

  termsOfUsage(usage: Usage): CostTerms {
    const siteCents = this.#storage.map((_, site) => {
      const { storage, writes, work } = this.#splitCost(usage, site);
      return storage + writes + work + 2 * this.#idlePodCents(site);
    });
    const replyBytes = this.#objectBytes / usage.dataSplits + MESSAGE_BYTES;
    const reads = this.#frontEnds.map((frontEnd) => {
      const count = this.#workload.readsPerMonth * frontEnd.share;
      const cents = frontEnd.order.map((site) =>
        toCents(count * exchangeUsd(frontEnd, site, MESSAGE_BYTES, replyBytes)),
      );
      return { order: frontEnd.order, roundTrips: frontEnd.roundTrips, cents };
    });
    return { gatewayCents: this.#gatewayCents(), siteCents, splitsRead: usage.splitsRead, reads };
  }

  /** `holders` has a site once for each split that it holds, and `servers` once for each of its pods. */
  price(usage: Usage, holders: readonly number[], servers: readonly number[] = [...holders, ...holders]): MonthlyCost {
    const terms = this.termsOfUsage(usage);
    const splits = holders.map((site) => this.#splitCost(usage, site));
    const sum = (part: keyof SplitCost): number => splits.reduce((cents, split) => cents + split[part], 0);
    const storage = sum('storage');
    const transfer = sum('writes') + sumReadCents(terms, holders);
    const pods = servers.reduce((cents, site) => cents + this.#idlePodCents(site), terms.gatewayCents + sum('work'));
    return {
      totalUsd: (storage + transfer + pods) / 100,
      storageUsd: storage / 100,
      transferUsd: transfer / 100,
      podsUsd: pods / 100,
      assumedPrices: this.#listAssumed(holders),
    };
  }

  priceLayout(layout: Layout): MonthlyCost {
    const holders = holdersOf(this.#network, layout);
    const servers = [...layout.sites, ...layout.fragmentServers.map(({ region }) => region)];
    const usage = this.usageOf({ ...layout, siteCount: holders.length });
    return this.price(
      usage,
      holders,
      servers.map((name) => this.#network.names.indexOf(name)),
    );
  }

  /**
   * A gateway picks its delegate as it runs, so a write is priced as if all of it left the front end, with the hop to
   * the delegate as one to an average site. That also keeps the cost a sum over sites, which the search relies on.
   */
  #splitCost({ dataSplits, siteCount, splitsRead, isDelegated }: Usage, site: number): SplitCost {
    const { readsPerMonth, writesPerMonth } = this.#workload;
    const splitBytes = this.#objectBytes / dataSplits;
    const sentBytes = splitBytes + (isDelegated ? this.#objectBytes / siteCount : 0) + 3 * MESSAGE_BYTES;
    const writeUsd = this.#frontEnds.reduce(
      (sum, frontEnd) => sum + frontEnd.share * exchangeUsd(frontEnd, site, sentBytes, 2 * MESSAGE_BYTES),
      0,
    );
    const requests = writesPerMonth + (readsPerMonth * splitsRead) / siteCount;
    return {
      storage: toCents((this.#storedBytes / dataSplits / GB_BYTES) * (this.#storage[site] as Price).usd),
      writes: toCents(writesPerMonth * writeUsd),
      work: this.#workCents(site, requests * (SITE_WORK.requestSeconds + SITE_WORK.byteSeconds * splitBytes)),
    };
  }

  #gatewayCents(): number {
    const requests = this.#workload.readsPerMonth + this.#workload.writesPerMonth;
    const seconds = requests * (GATEWAY_WORK.requestSeconds + GATEWAY_WORK.byteSeconds * this.#objectBytes);
    return this.#frontEnds.reduce(
      (sum, { region, share }) => sum + this.#idlePodCents(region) + this.#workCents(region, seconds * share),
      0,
    );
  }

  #idlePodCents(region: number): number {
    return this.#workCents(region, IDLE_POD_VCPUS * MONTH_HOURS * 3600);
  }

  #workCents(region: number, seconds: number): number {
    return toCents((seconds / 3600) * (this.#vcpu[region] as Price).usd);
  }

  #listAssumed(sites: readonly number[]): AssumedPrice[] {
    const regions = [...new Set([...sites, ...this.#frontEnds.map(({ region }) => region)])];
    const assumed = regions.flatMap((region) => {
      const isSite = sites.includes(region);
      const own = this.#frontEnds.find((frontEnd) => frontEnd.region === region);
      const rates = [
        ...sites.map((site) => own?.outward[site]),
        ...this.#frontEnds.map(({ inward }) => (isSite ? inward[region] : undefined)),
      ];
      const note = (price: AssumedPrice['price'], used: readonly (Price | undefined)[]): AssumedPrice[] => {
        const usd = used.flatMap((one) => (one?.isAssumed ? one.usd : []));
        return usd.length === 0
          ? []
          : [{ region: this.#network.names[region] as string, price, usd: Math.max(...usd) }];
      };
      return [
        ...note('storageUsdPerGbMonth', isSite ? [this.#storage[region]] : []),
        ...note('transferUsdPerGb', rates),
        ...note('vcpuUsdPerHour', [this.#vcpu[region]]),
      ];
    });
    return assumed.sort((a, b) => Number(a.region > b.region) - Number(a.region < b.region));
  }
}

function exchangeUsd({ outward, inward }: FrontEnd, site: number, sentBytes: number, receivedBytes: number): number {
  return (sentBytes * (outward[site] as Price).usd + receivedBytes * (inward[site] as Price).usd) / GB_BYTES;
}
