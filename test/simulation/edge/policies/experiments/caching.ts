import { atLeast, percentile, printTable } from '../../../../../bench/support/report.js';
import { bundledPolicy } from '../../../../../policy/bundled.js';
import { SeededRandom } from '../../../world/seeded-random.js';
import { EdgeWorld } from '../../edge-world.js';
import { mean } from './wide-area.js';

const CLIENTS = ['east1', 'east2', 'west1', 'west2'];
const OBJECTS = 200;
const REQUESTS = 400;
const WRITE_SHARE = 0.02;
const LOCAL_MS = 5;

/** As in the PADS paper: 10 ms to a neighbour, and 500 ms to the server. */
function roundTripMs(from: string, to: string): number {
  const [one, other] = [from, to].map((name) => (name === 'core' ? 'serv' : name.slice(0, 4)));
  return one === other ? 10 : 500;
}

/** Each client makes the same requests under every policy. An object's popularity falls as 1 / rank. */
async function replay(policy: string): Promise<number[]> {
  const world = new EdgeWorld({ regions: ['server', ...CLIENTS], rules: bundledPolicy(policy), roundTripMs });
  const readsMs: number[] = [];
  const act = async (name: string, index: number) => {
    const random = new SeededRandom(index + 1);
    for (let count = 0; count < REQUESTS; count++) {
      await world.sleep(random.between(0, 1000));
      const [key, startMs] = [`n/b/${Math.floor((OBJECTS + 1) ** random.fraction())}`, world.nowMs];
      if (random.chance(WRITE_SHARE)) await world.edge(name).put(key, `${count}`.padEnd(1024));
      else if ((await world.edge(name).get(key)).text) readsMs.push(world.nowMs - startMs);
      else throw new Error(`${name} could not read ${key}.`);
    }
  };
  await world.run(async () => {
    await Promise.all(
      Array.from({ length: OBJECTS }, (_, index) => world.edge('server').put(`n/b/${index + 1}`, ' '.repeat(1024))),
    );
    await Promise.all(CLIENTS.map(act));
  });
  return readsMs;
}

export async function measureCaching(): Promise<void> {
  const [plain, cooperative] = [await replay('client-server'), await replay('leases')];
  const rowOf = (name: string, readsMs: number[]) => {
    const missesMs = readsMs.filter((readMs) => readMs > LOCAL_MS);
    return {
      Policy: name,
      'Mean read, ms': mean(readsMs).toFixed(0),
      Misses: missesMs.length,
      'Misses under 50 ms': missesMs.filter((missMs) => missMs < 50).length,
      'Fastest tenth of misses, ms': percentile(missesMs, 0.1).toFixed(0),
    };
  };
  console.log(`${plain.length} reads by two pairs of clients:\n`);
  printTable([rowOf('client-server', plain), rowOf('leases', cooperative)]);
  console.log(`\nCooperative caching is ${atLeast(mean(plain) / mean(cooperative), 1, 2)} times as fast.`);
}
