import type { MonthlyCost } from '../../crds/cost.js';
import { sizeToBytes, type WorkloadSpec } from '../../crds/workload.js';
import type { Layout } from '../layout.js';
import { holdersOf, type Network, type Shape } from '../model.js';
import type { Price } from './bundled-prices.js';
import { type CostTerms, type ReadTerms, sumReadCents } from './cost-terms.js';
import type { Prices } from './prices.js';
import { buildTariff, exchangeUsd, GB_BYTES, listAssumed, type Tariff } from './tariff.js';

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

const toCents = (usd: number): number => Math.round(usd * 100);

/** What a workload costs in a month on the candidates of one network. */
export class CostModel {
  readonly hasSmallObjects: boolean;
  readonly #network: Network;
  readonly #workload: WorkloadSpec;
  readonly #storedBytes: number;
  readonly #objectBytes: number;
  readonly #tariff: Tariff;
  readonly #replicas: readonly number[];
  readonly #terms = new WeakMap<Shape, CostTerms>();
  readonly #readsByDataSplits: (readonly ReadTerms[])[] = [];

  /** Any `shares` name every front end, and are not all 0. */
  constructor(network: Network, workload: WorkloadSpec, prices: Prices) {
    this.#network = network;
    this.#workload = workload;
    this.#storedBytes = sizeToBytes(workload.storedBytes);
    this.#objectBytes = sizeToBytes(workload.objectSize);
    this.hasSmallObjects = this.#objectBytes <= SMALL_OBJECT_MAX_BYTES;
    this.#tariff = buildTariff(network, workload.shares, prices);
    this.#replicas = network.names.map((name) => prices.replicas(name));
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
    const siteCents = this.#tariff.storage.map((_, site) => {
      const { storage, writes, work } = this.#splitCost(usage, site);
      return storage + writes + work + 2 * this.#idleServerCents(site);
    });
    const reads = this.#readTerms(usage.dataSplits);
    return { gatewayCents: this.#gatewayCents(), siteCents, splitsRead: usage.splitsRead, reads };
  }

  /** `holders` has a site once for each split that it holds, and `servers` once for each of its servers. */
  price(usage: Usage, holders: readonly number[], servers: readonly number[] = [...holders, ...holders]): MonthlyCost {
    const terms = this.termsOfUsage(usage);
    const splits = holders.map((site) => this.#splitCost(usage, site));
    const sum = (part: keyof SplitCost): number => splits.reduce((cents, split) => cents + split[part], 0);
    const storage = sum('storage');
    const transfer = sum('writes') + sumReadCents(terms, holders);
    const pods = servers.reduce((cents, site) => cents + this.#idleServerCents(site), terms.gatewayCents + sum('work'));
    return {
      totalUsd: (storage + transfer + pods) / 100,
      storageUsd: storage / 100,
      transferUsd: transfer / 100,
      podsUsd: pods / 100,
      assumedPrices: listAssumed(this.#tariff, this.#network.names, holders),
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
    const writeUsd = this.#tariff.frontEnds.reduce(
      (sum, frontEnd) => sum + frontEnd.share * exchangeUsd(frontEnd, site, sentBytes, 2 * MESSAGE_BYTES),
      0,
    );
    const requests = writesPerMonth + (readsPerMonth * splitsRead) / siteCount;
    return {
      storage: toCents((this.#storedBytes / dataSplits / GB_BYTES) * (this.#tariff.storage[site] as Price).usd),
      writes: toCents(writesPerMonth * writeUsd),
      work: this.#workCents(site, requests * (SITE_WORK.requestSeconds + SITE_WORK.byteSeconds * splitBytes)),
    };
  }

  #readTerms(dataSplits: number): readonly ReadTerms[] {
    const replyBytes = this.#objectBytes / dataSplits + MESSAGE_BYTES;
    this.#readsByDataSplits[dataSplits] ??= this.#tariff.frontEnds.map((frontEnd): ReadTerms => {
      const { order, roundTrips, share } = frontEnd;
      const count = this.#workload.readsPerMonth * share;
      return {
        order,
        roundTrips,
        cents: order.map((site) => toCents(count * exchangeUsd(frontEnd, site, MESSAGE_BYTES, replyBytes))),
      };
    });
    return this.#readsByDataSplits[dataSplits];
  }

  #gatewayCents(): number {
    const requests = this.#workload.readsPerMonth + this.#workload.writesPerMonth;
    const seconds = requests * (GATEWAY_WORK.requestSeconds + GATEWAY_WORK.byteSeconds * this.#objectBytes);
    return this.#tariff.frontEnds.reduce(
      (sum, { region, share }) => sum + this.#idlePodCents(region) + this.#workCents(region, seconds * share),
      0,
    );
  }

  #idleServerCents(site: number): number {
    return (this.#replicas[site] as number) * this.#idlePodCents(site);
  }

  #idlePodCents(region: number): number {
    return this.#workCents(region, IDLE_POD_VCPUS * MONTH_HOURS * 3600);
  }

  #workCents(region: number, seconds: number): number {
    return toCents((seconds / 3600) * (this.#tariff.vcpu[region] as Price).usd);
  }
}
