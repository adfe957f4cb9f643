import type { SimulatedPod } from '../world/simulated-pod.js';
import type { World } from '../world/world.js';

export const votes = (world: World, pod: SimulatedPod) =>
  world.until(`${pod.name} to vote`, 30_000, () => pod.node?.standing().kind === 'voting');

export function putBack(pod: SimulatedPod, snapshot, { inPlace = false } = {}): void {
  pod.crash();
  pod.disk.restore(snapshot, { inPlace });
  pod.start();
}

/** Gateways remember positions too, and would give every story away. */
export function restartGateways({ gateways }: World): void {
  for (const gateway of gateways) gateway.crash();
  for (const gateway of gateways) gateway.start();
}
