import { bundledTables, type LatencyTable, PROVIDERS, readBundledFigures } from '../latency-table.js';

export interface Price {
  readonly usd: number;
  /** No list gives it, so it is taken from the prices that are most like it. Never 0. */
  readonly isAssumed: boolean;
}

type Figures = ReadonlyMap<string, ReadonlyMap<string, number>>;

interface PriceList {
  readonly roundTripMs: LatencyTable['roundTripMs'];
  /** By region, then by column. */
  readonly products: Figures;
  /** From, then to. */
  readonly transfers: Figures;
}

const BLOCK: string = 'block_usd_gb_month';
const OBJECT: string = 'object_usd_gb_month';
const VCPU: string = 'vm_usd_vcpu_hour';

function median(values: readonly number[]): number | undefined {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}

function listed(usd: number | undefined, assume: () => number): Price {
  return usd === undefined ? { usd: Number(assume().toPrecision(3)), isAssumed: true } : { usd, isAssumed: false };
}

/** The providers' list prices. Only the volumes of Google Cloud are listed, so the others' are always assumed. */
export class BundledPrices {
  readonly #lists: readonly PriceList[];
  readonly #blockToObjectRatio: number;
  readonly #typicalTransferUsd: number;

  constructor() {
    this.#lists = Object.keys(PROVIDERS).map((file, index) => ({
      roundTripMs: (bundledTables()[index] as LatencyTable).roundTripMs,
      products: readBundledFigures(`prices/${file}`),
      transfers: readBundledFigures(`prices/${file}-transfer`),
    }));
    const rows = this.#lists.flatMap(({ products }) => [...products.values()]);
    const ratios = rows.map((row) => (row.get(BLOCK) ?? Number.NaN) / (row.get(OBJECT) ?? Number.NaN));
    this.#blockToObjectRatio = median(ratios.filter(Number.isFinite)) as number;
    const rates = this.#lists.flatMap(({ transfers }) => [...transfers.values()].flatMap((row) => [...row.values()]));
    this.#typicalTransferUsd = median(rates) as number;
  }

  storage(region: string): Price {
    const objectUsd = (): number => this.#product(region, OBJECT) ?? this.#typical(region, OBJECT);
    return listed(this.#product(region, BLOCK), () => objectUsd() * this.#blockToObjectRatio);
  }

  vcpu(region: string): Price {
    return listed(this.#product(region, VCPU), () => this.#typical(region, VCPU));
  }

  /** Providers charge by continent, so the nearest region that is listed stands in for one that is not. */
  transfer(from: string, to: string): Price {
    const list = this.#listOf(from);
    return listed(list?.transfers.get(from)?.get(to), (): number => {
      if (!list) return this.#typicalTransferUsd;
      const rates = list.transfers.get(nearest(list, from, list.transfers.keys())) as ReadonlyMap<string, number>;
      // What leaves a provider costs at least its highest rate between regions.
      if (!list.roundTripMs.has(to)) return Math.max(...rates.values());
      return rates.get(nearest(list, to, rates.keys())) as number;
    });
  }

  #listOf(region: string): PriceList | undefined {
    return this.#lists.find(({ roundTripMs }) => roundTripMs.has(region));
  }

  #product(region: string, column: string): number | undefined {
    return this.#listOf(region)?.products.get(region)?.get(column);
  }

  /** The median of the region's provider, or else of all. */
  #typical(region: string, column: string): number {
    const within = (lists: readonly PriceList[]): number | undefined =>
      median(lists.flatMap(({ products }) => [...products.values()].flatMap((row) => row.get(column) ?? [])));
    const own = this.#listOf(region);
    return within(own ? [own] : []) ?? (within(this.#lists) as number);
  }
}

function nearest({ roundTripMs }: PriceList, region: string, among: Iterable<string>): string {
  const distance = (other: string): number =>
    other === region ? -1 : (roundTripMs.get(region)?.get(other) ?? Number.POSITIVE_INFINITY);
  return [...among].reduce((best, other) => (distance(other) < distance(best) ? other : best));
}

let bundled: BundledPrices | undefined;

export function bundledPrices(): BundledPrices {
  bundled ??= new BundledPrices();
  return bundled;
}
