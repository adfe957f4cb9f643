import { sumCents } from '../cost/cost-terms.js';
import { fastestWay, type Limits, type Network, type Shape, type Times } from '../model.js';
import type { Deadline } from './deadline.js';

/** `read` and `write` are those of the slowest front end. */
export interface Placement extends Times {
  readonly shape: Shape;
  readonly sites: readonly number[];
  readonly overhead: number;
  /** In cents a month; 0 on a network with no costs. */
  readonly cost: number;
  /** The sum of every front end's read and write time. */
  readonly total: number;
}

/** Undefined as soon as anything is over its limit. */
export function measure(
  network: Network,
  shape: Shape,
  sites: readonly number[],
  limits: Limits,
): Placement | undefined {
  const cost = network.costs ? sumCents(network.costs.termsOf(shape), sites) : 0;
  if (cost > (limits.cost ?? cost)) return undefined;
  let [read, write, total] = [0, 0, 0];
  for (const frontEnd of network.frontEnds) {
    const { time } = fastestWay(network, shape.read, sites, frontEnd);
    if (time > limits.read) return undefined;
    read = Math.max(read, time);
    total += time;
  }
  for (const frontEnd of network.frontEnds) {
    const { time } = fastestWay(network, shape.write, sites, frontEnd);
    if (time > limits.write) return undefined;
    write = Math.max(write, time);
    total += time;
  }
  return { shape, sites, overhead: shape.siteCount / shape.dataSplits, cost, read, write, total };
}

/** Swaps one site at a time, within `limits`, for as long as that lowers `figure`. Yields each better placement. */
export function* swapSites(
  network: Network,
  start: Placement,
  figure: 'read' | 'write' | 'cost' | 'total',
  limits: Limits,
  deadline: Deadline,
): Generator<Placement> {
  let best = start;
  for (let slot = 0, slotsUnchanged = 0; slotsUnchanged < best.sites.length; slot = (slot + 1) % best.sites.length) {
    slotsUnchanged++;
    deadline.check();
    for (let site = 0; site < network.candidateCount; site++) {
      if (best.sites.includes(site)) continue;
      const tighter = figure === 'total' ? limits : { ...limits, [figure]: best[figure] - 1 };
      const swapped = measure(network, best.shape, best.sites.with(slot, site), tighter);
      if (!swapped || swapped[figure] >= best[figure]) continue;
      [best, slotsUnchanged] = [swapped, 0];
      yield best;
    }
  }
}
