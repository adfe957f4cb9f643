import type { Region, RegionSpec } from '../../crds/region.js';
import { bundledPrices, type Price } from './bundled-prices.js';

function given(usd: number | undefined): Price | undefined {
  return usd === undefined ? undefined : { usd, isAssumed: false };
}

/** What regions charge: a Region's own prices first, then the bundled ones. A gigabyte is 2^30 bytes. */
export class Prices {
  readonly #own: ReadonlyMap<string, RegionSpec['prices']>;
  readonly #replicas: ReadonlyMap<string, number>;

  constructor(regions: readonly Region[]) {
    this.#own = new Map(regions.map(({ metadata, spec }) => [metadata.name, spec.prices]));
    this.#replicas = new Map(regions.map(({ metadata, spec }) => [metadata.name, spec.replicas]));
  }

  /** How many pods each server of a site there is billed as. */
  replicas(region: string): number {
    return this.#replicas.get(region) ?? 1;
  }

  /** A gigabyte for a month. */
  storage(region: string): Price {
    return given(this.#own.get(region)?.storageUsdPerGbMonth) ?? bundledPrices().storage(region);
  }

  /** A vCPU for an hour. */
  vcpu(region: string): Price {
    return given(this.#own.get(region)?.vcpuUsdPerHour) ?? bundledPrices().vcpu(region);
  }

  /** A gigabyte. The sender pays, and nothing within a region. */
  transfer(from: string, to: string): Price {
    const { transferUsdPerGb, transferUsdPerGbTo = {} } = this.#own.get(from) ?? {};
    const own = Object.hasOwn(transferUsdPerGbTo, to) ? transferUsdPerGbTo[to] : transferUsdPerGb;
    return given(from === to ? 0 : own) ?? bundledPrices().transfer(from, to);
  }
}
