import type { TradeOff } from '../../optimizer/comparisons/trade-off.js';

/** How much of the space below `caps` some point meets: a sum of slabs, one for each step in read latency. */
function volumeWithin(points: readonly TradeOff[], caps: TradeOff): number {
  const reads = [...new Set(points.map(({ readLatencyMs }) => readLatencyMs))]
    .filter((read) => read < caps.readLatencyMs)
    .sort((a, b) => a - b);
  const byWrite = points
    .filter(({ writeLatencyMs }) => writeLatencyMs < caps.writeLatencyMs)
    .sort((a, b) => a.writeLatencyMs - b.writeLatencyMs);
  return reads.reduce((volume, read, index) => {
    let [area, least] = [0, caps.storageOverhead];
    for (const { readLatencyMs, writeLatencyMs, storageOverhead } of byWrite) {
      if (readLatencyMs > read || storageOverhead >= least) continue;
      area += (least - storageOverhead) * (caps.writeLatencyMs - writeLatencyMs);
      least = storageOverhead;
    }
    return volume + area * ((reads[index + 1] ?? caps.readLatencyMs) - read);
  }, 0);
}

/** The share of the goals below `caps` that the lower bound admits and no point meets. */
export function gapVolume(points: readonly TradeOff[], lowerBound: readonly TradeOff[], caps: TradeOff): number {
  return 1 - volumeWithin(points, caps) / volumeWithin(lowerBound, caps);
}
