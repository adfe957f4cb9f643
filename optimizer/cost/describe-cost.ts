import type { MonthlyCost } from '../../crds/cost.js';

/** Whole dollars from 100 up. It needs no `Intl`, which is slow to start. */
export function formatUsd(usd: number): string {
  return `$${usd < 100 ? usd.toFixed(2) : usd.toFixed(0).replace(/\B(?=(\d{3})+$)/g, ',')}`;
}

export function describeCost({ totalUsd, assumedPrices: { length } }: MonthlyCost): string {
  const assumed = length === 0 ? '' : `, with ${length} assumed ${length === 1 ? 'price' : 'prices'}`;
  return `It costs about ${formatUsd(totalUsd)} a month${assumed}.`;
}
