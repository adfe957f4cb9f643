import type { Latencies } from '../../optimizer/latencies.js';

const AREAS = {
  america:
    'canadacentral canadaeast centralus eastus eastus2 northcentralus southcentralus westcentralus westus westus2',
  europe: 'northeurope uksouth ukwest westeurope',
  asia: 'centralindia eastasia japaneast japanwest koreacentral koreasouth southeastasia southindia',
  south: 'australiaeast australiasoutheast brazilsouth',
} as const;

type Area = keyof typeof AREAS;

/** The 25 Azure regions of the Pando paper. */
export const PAPER_REGIONS: readonly string[] = Object.values(AREAS).join(' ').split(' ').sort();

interface Kind {
  readonly areas: readonly Area[];
  /** How many of them a set must touch. */
  readonly areasMin: number;
  readonly apartMs: number;
}

export const KINDS = {
  'North America': { areas: ['america'], areasMin: 1, apartMs: 0 },
  'with Europe': { areas: ['america', 'europe'], areasMin: 2, apartMs: 0 },
  'with Asia': { areas: ['america', 'asia'], areasMin: 2, apartMs: 20 },
  Global: { areas: ['america', 'europe', 'asia', 'south'], areasMin: 3, apartMs: 20 },
} as const satisfies Record<string, Kind>;

const DRAWS_MAX: number = 1_000_000;

/** Distinct seeded sets of 3 to 5 regions, which are the sizes of those that the paper names. */
export function drawAccessSets({ areas, areasMin, apartMs }: Kind, count: number, latencies: Latencies): string[][] {
  let seed = 2020;
  const randomBelow = (limit: number): number => {
    seed = (seed * 48_271) % 2_147_483_647;
    return seed % limit;
  };
  const sets = new Map<string, string[]>();
  for (let draw = 0; sets.size < count; draw++) {
    if (draw === DRAWS_MAX) throw new Error(`Only ${sets.size} access sets of one kind were found. Ask for fewer.`);
    const pool = areas.flatMap((area) => AREAS[area].split(' ').map((name) => ({ name, area })));
    const drawn = Array.from({ length: 3 + (sets.size % 3) }).flatMap(() => pool.splice(randomBelow(pool.length), 1));
    const names = drawn.map(({ name }) => name).sort();
    const isApart = names.every((a) =>
      names.every((b) => a === b || (latencies.roundTripMs(a, b) as number) >= apartMs),
    );
    if (isApart && new Set(drawn.map(({ area }) => area)).size >= areasMin) sets.set(names.join(), names);
  }
  return [...sets.values()];
}
