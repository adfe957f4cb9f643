import type { Nemesis } from './nemesis.js';
import type { Workload } from './workload.js';
import type { World } from './world/world.js';

const REQUESTS_PER_CLIENT = 25;

/** Runs clients while the nemesis rages. Ends healed, with no request in flight. */
export async function runUnderFaults(world: World, workload: Workload, nemesis: Nemesis): Promise<void> {
  const { random, scheduler } = world;
  const endMs = scheduler.nowMs + random.pick([2000, 4000, 9000]);
  const thinkMs = random.pick([0, 100, 500, 2000]);
  const deleteShare = random.pick([0.1, 0.3, 0.6]);
  const client = async () => {
    for (let count = 0; count < REQUESTS_PER_CLIENT && scheduler.nowMs < endMs; count++) {
      const isAnswered = await workload.randomRequest(random.pick(world.gateways), deleteShare);
      await scheduler.sleep(random.between(0, thinkMs) + (isAnswered ? 0 : 200));
    }
  };
  void nemesis.rage();
  scheduler.after(endMs - scheduler.nowMs, () => nemesis.heal());
  const clients = Array.from({ length: random.integer(2, 5) }, client);
  await Promise.all([...clients, scheduler.sleep(endMs - scheduler.nowMs)]);
}
